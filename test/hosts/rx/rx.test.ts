import { Readable } from "node:stream";
import { setImmediate } from "node:timers/promises";
import { concat, from, lastValueFrom, NEVER, of, range, Subject, take, tap, throwError, toArray } from "rxjs";
import { createGraph } from "tapline";
import { loadGraph } from "tapline/io";
import { iterate, processBlocks, processReadings, toNodeStream, toWebStream } from "tapline/rx";
import { expect, test } from "vitest";
import { aligned, expectIdentical, noise } from "../../support/signals.js";

const all = (source, operator) => lastValueFrom(from(source).pipe(operator, toArray()));
const neighbours = { type: "filter", design: { method: "taps", taps: [1, 0, 1] } };
const previous = { type: "delay", samples: 1 };

test("blocks give a file run's samples, safe to keep, with a state for each subscription", async () => {
  const samples = noise(1000);
  const operator = processBlocks(loadGraph("speech"), { rate: 48000 });
  for (const cut of [10, 700]) {
    const blocks = await all([samples.subarray(0, cut), [samples.subarray(cut)]], operator);
    expectIdentical(
      blocks.flatMap(({ channels }) => [...channels[0]]),
      aligned(createGraph(loadGraph("speech"), { rate: 48000 }), samples),
    );
  }
});

test("each reading comes back with its own results and its other properties", async () => {
  const readings = [1, 2, 3].map((x) => ({ time: new Date(1000 * x), id: 7, x, y: 10 * x, note: `n${x}` }));
  expect(await all(readings, processReadings(neighbours))).toEqual(
    [2, 4, 2].map((x, index) => ({ ...readings[index], x, y: 10 * x })),
  );
  expect(await all([1, 2, 3], processReadings(neighbours))).toEqual([2, 4, 2]);
});

test("time stamps reach the nodes, in seconds or as Date.now() gives them", async () => {
  const readings = [0, 1, 3, 4, 7].map((seconds) => ({ time: 1.7e12 + 1000 * seconds, x: 5 * seconds }));
  const slopes = await all(
    readings,
    processReadings({ type: "savgol", window: 3, degree: 1, derivative: 1 }, { rate: 1 }),
  );
  expect(slopes).toEqual(readings.map(({ time }) => ({ time, x: expect.closeTo(5, 6) })));
});

test("keys keep sensors apart, and edits reach those yet to come", () => {
  const [source, updates, seen] = [new Subject(), new Subject(), []];
  source
    .pipe(processReadings([previous, { type: "gain" }], { key: "sensor", updates }))
    .subscribe(({ x }) => seen.push(x));
  updates.next({ gain: { gain: 2 } });
  for (const [sensor, x] of [
    [1, 1],
    [2, 10],
    [1, 2],
    [2, 20],
  ])
    source.next({ sensor, x });
  updates.next({ gain: { gain: 3 } });
  for (const x of [5, 6]) source.next({ sensor: 3, x });
  expect(seen).toEqual([0, 0, 2, 20, 0, 15]);
});

test("errors pass on, and unsubscribing lets go of the source and the edits", async () => {
  await expect(
    all(
      concat(
        of(1),
        throwError(() => new Error("lost")),
      ),
      processReadings(previous),
    ),
  ).rejects.toThrow("lost");
  await expect(all([{ x: 1 }, { x: "2" }], processReadings(previous))).rejects.toThrow(/x: "2" is not a number/);
  await expect(all(concat(of(1), NEVER), processReadings(previous, { updates: of({ nope: {} }) }))).rejects.toThrow(
    /no node "nope"/,
  );

  const [source, updates] = [new Subject(), new Subject()];
  source.pipe(processReadings(previous, { updates })).subscribe().unsubscribe();
  expect([source.observed, updates.observed]).toEqual([false, false]);
  let made = 0;
  range(1e6)
    .pipe(
      tap(() => made++),
      processReadings(previous),
      take(2),
    )
    .subscribe();
  expect(made).toBeLessThan(5);
});

const adapters = {
  iterable: (source, operator) => iterate(source, operator),
  "Node.js stream": (source, operator) => Readable.from(source).compose(toNodeStream(operator)),
  "Web stream": (source, operator) => ReadableStream.from(source).pipeThrough(toWebStream(operator)),
};

test.each(Object.entries(adapters))("an %s flushes, reports errors and holds its source back", async (_, adapt) => {
  const gathered = (source) => Readable.from(adapt(source, processReadings(neighbours))).toArray();
  expect(await gathered([1, 2, 3])).toEqual([2, 4, 2]);
  await expect(gathered([1, "a"])).rejects.toThrow(/not a number/);

  let made = 0;
  function* counting() {
    while (made < 1e5) yield made++;
  }
  await adapt(counting(), processReadings(previous))[Symbol.asyncIterator]().next();
  await setImmediate();
  expect(made).toBeLessThan(200);
});
