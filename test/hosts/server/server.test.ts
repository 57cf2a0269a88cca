import { once } from "node:events";
import { get } from "node:http";
import { filter, firstValueFrom, take, takeUntil, toArray } from "rxjs";
import { createGraph, defineNode } from "tapline";
import { loadGraph } from "tapline/io";
import { serve } from "tapline/server";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { scratch } from "../../support/command.js";
import { clientOf, served, socketTo, started } from "../../support/server.js";
import { aligned, expectIdentical, noise } from "../../support/signals.js";

const double = { nodes: [{ type: "gain", gain: 2 }] };
const publish = (stream, values, more) => ({ type: "publish", stream, values, ...more });
const eventOf = (client, stream, type) => client.events(stream).pipe(filter(({ event }) => event.type === type));
const untilEnd = (client, stream, selection) =>
  firstValueFrom(client.data(stream, selection).pipe(takeUntil(eventOf(client, stream, "end")), toArray()));
const samplesIn = (messages) => messages.flatMap(({ channels }) => [...channels[0]]);

test("a person can subscribe, publish and edit by typing JSON", async () => {
  const { hello, ask } = await socketTo(await served(double));
  expect(hello).toMatchObject({ type: "hello", version: 1, rights: ["read", "publish", "control"] });
  expect(await ask('{"type":"subscribe","stream":"oven"}')).toEqual({ type: "ok" });
  expect(await ask('{"type":"publish","stream":"oven","time":5,"values":{"a":1,"b":null}}')).toEqual({
    type: "data",
    stream: "oven",
    seq: 0,
    names: ["a", "b"],
    time: [5],
    channels: [[2], [null]],
  });
  expect(await ask('{"type":"update","id":1,"changes":{"gain":{"gain":3}}}')).toEqual({ type: "ok", id: 1 });
  expect((await ask({ type: "describe", stream: "oven" })).result).toMatchObject({
    graph: { nodes: [{ gain: 3 }] },
    schemas: { nodes: { gain: { properties: { gainDb: { unit: "dB" } } } } },
  });
  await ask({ type: "subscribe", stream: "later" });
  expect((await ask(publish("later", 1))).channels).toEqual([[3]]);
});

test("streams keep their own state, and give a file run's samples at the output and in between", async () => {
  const spec = loadGraph("speech");
  const client = clientOf(await served(spec));
  const [a, b] = [noise(1000, 1), noise(1000, 2)];
  const results = Promise.all([
    untilEnd(client, "a"),
    untilEnd(client, "b", { from: "hiss" }),
    untilEnd(client, "a", { from: "in", every: 300 }),
  ]);
  for (let start = 0; start < 1000; start += 250) {
    client.publish("a", { rate: 48000, channels: [a.subarray(start, start + 250)] });
    client.publish("b", { rate: 48000, channels: [b.subarray(start, start + 250)], time: start / 48000 });
  }
  await Promise.all([client.end("a"), client.end("b")]);
  const [outputs, between, thinned] = await results;
  expectIdentical(samplesIn(outputs), aligned(createGraph(spec, { rate: 48000 }), a));
  const upToHiss = { nodes: spec.nodes.slice(0, 1 + spec.nodes.findIndex(({ id }) => id === "hiss")) };
  expectIdentical(samplesIn(between), aligned(createGraph(upToHiss, { rate: 48000 }), b));
  expect(between.flatMap(({ time }) => [...time]).map((time) => Math.round(48000 * time))).toEqual([...b.keys()]);
  expect(outputs.map(({ seq }) => seq)).toEqual([...outputs.keys()]);
  expect(samplesIn(thinned)).toEqual(
    [0, 300, 600, 900].flatMap((start) => [Math.min, Math.max].map((pick) => pick(...a.subarray(start, start + 300)))),
  );
});

test("gaps, statistics, metrics and health are reported", async () => {
  const server = await served(double, { rate: 10 });
  const client = clientOf(server);
  const gaps = firstValueFrom(eventOf(client, "*", "gap").pipe(take(2), toArray()));
  for (const [seq, time] of [
    [0, 0],
    [3, 0.1],
    [4, 1.1],
  ])
    client.publish("s", { seq, time, values: 1 });
  expect((await gaps).map(({ event }) => event)).toEqual([
    { type: "gap", messages: 2 },
    { type: "gap", seconds: 1 },
  ]);
  expect((await firstValueFrom(client.stats("s"))).stats.frames).toBe(3);
  const metrics = await (await fetch(`${server.url}/metrics`)).text();
  // Prometheus keeps this suffix for counters.
  expect(metrics).not.toMatch(/^# TYPE \w+_total gauge/m);
  expect(metrics).toMatch(/^tapline_messages_received_total 3$/m);
  expect(metrics.split("\n").filter((line) => !/^(#|tapline_|$)/.test(line))).toEqual([]);
  expect([(await fetch(`${server.url}/healthz`)).status, (await fetch(`${server.url}/package.json`)).status]).toEqual([
    200, 404,
  ]);
});

test("a bad message harms only its sender, and changes nothing", async () => {
  const lowpass = { type: "filter", design: { method: "window", taps: 3, cutoff: 10 } };
  const server = await served(
    { nodes: [lowpass, { type: "delay", samples: 0 }] },
    { rate: 100, limits: { channels: 2, streams: 2, frames: 4, designMs: 200 } },
  );
  const { ask } = await socketTo(server);
  server.publish("s", { values: 1 });
  const edit = (changes) => ({ type: "update", stream: "s", changes });
  const before = await ask({ type: "describe", stream: "s" });
  for (const [message, problem] of [
    ["not json", /not a JSON object/],
    [Buffer.from([255, 255, 255, 255]), /binary frame/],
    [{ type: "pubish" }, /Did you mean "publish"/],
    [{ type: "constructor" }, /no kind of message/],
    [publish("s", "1"), /"1" is not a sample/],
    [publish("s", [1, 2]), /has 1 channel, not 2/],
    [publish("s", 1, { time: 1 }), /first message had no time/],
    [publish("s", 1, { tim: 1 }), /Did you mean "time"/],
    [publish("t", [1, 2, 3]), /1 to 2 channels/],
    [publish("t", ["a"]), /not a sample/],
    [publish("t", 1, { rate: 5 }), /half the rate/],
    [publish("", 1), /not a name/],
    [publish("s", undefined, { channels: [[1, 2, 3, 4, 5]] }), /limit of 4/],
    [{ type: "subscribe", stream: "s", from: "filtre" }, /Did you mean "filter"/],
    [edit({ filter: { design: { cutoff: 60 } } }), /half the rate/],
    [edit({ filter: { design: { file: "package.json" } } }), /is read only when a graph is made/],
    [edit({ delay: { samples: 1e8 } }), /bytes of memory/],
    [
      edit({ filter: { design: { method: "taps", taps: JSON.parse("[".repeat(99) + "]".repeat(99)) } } }),
      /nests deeper/,
    ],
  ]) {
    expect(await ask(message)).toEqual({ type: "error", message: expect.stringMatching(problem) });
  }
  expect(await ask({ ...edit({ delay: { samples: 1 } }), type: "validate" })).toEqual({ type: "ok" });
  expect(await ask({ type: "describe", stream: "s" })).toEqual(before);
  server.publish("t", { values: 1 });
  expect((await ask(publish("u", 1))).message).toMatch(/2 streams already/);
});

test("an edit that takes too long is stopped", async () => {
  const slow = defineNode({
    type: "slow",
    summary: "Never finishes a design.",
    params: z.object({ forever: z.boolean().default(false) }),
    create({ forever }) {
      while (forever);
      return { process() {} };
    },
  });
  const client = clientOf(await served({ nodes: [{ type: "slow" }] }, { nodes: [slow], limits: { designMs: 300 } }));
  await expect(client.update({ slow: { forever: true } })).rejects.toThrow(/over 300 ms/);
});

test("message size, message rate and connections are limited", async () => {
  const server = await served(double, { limits: { messageBytes: 200, messagesPerSecond: 5, connections: 2 } });
  const [large, fast] = [await socketTo(server), await socketTo(server)];
  await expect(socketTo(server)).rejects.toThrow(/503/);
  large.send("x".repeat(201));
  expect((await once(large.socket, "close"))[0]).toBe(1009);
  for (let count = 0; count < 50; count++) fast.send(publish("s", 1));
  expect((await fast.next()).message).toMatch(/limit is 5 messages/);
});

test("a slow subscriber loses its own oldest data and is told, and others lose none", async () => {
  const server = await served(double, { rate: 1000, limits: { queueBytes: 200_000 } });
  const [slow, quick] = [await socketTo(server), await socketTo(server)];
  for (const { ask } of [slow, quick]) await ask({ type: "subscribe", stream: "s" });
  slow.socket.pause();
  const count = 300;
  for (let seq = 0; seq < count; seq++) {
    server.publish("s", { channels: [noise(2000)] });
    expect((await quick.next()).seq).toBe(seq);
  }
  slow.socket.resume();
  const messages = [];
  while (messages.at(-1)?.seq !== count - 1) messages.push(await slow.next());
  const lost = messages.filter(({ type }) => type === "lost");
  expect(lost).toHaveLength(1);
  expect(messages.length - 1 + lost[0].messages).toBe(count);
});

test("an idle stream is flushed and freed", async () => {
  const client = clientOf(
    await served(
      { nodes: [{ type: "filter", design: { method: "taps", taps: [0, 1, 0] } }] },
      { limits: { idleSeconds: 0.1 } },
    ),
  );
  const messages = untilEnd(client, "s");
  client.publish("s", { values: 4 });
  expect([samplesIn(await messages), await client.list()]).toEqual([[4], []]);
});

describe("access", () => {
  test("any address but loopback needs a token", async () => {
    await expect(serve(double, { host: "0.0.0.0", port: 0 })).rejects.toThrow(/needs a token/);
  });

  test("each right is its own", async () => {
    const server = await served(double, { tokens: { r: ["read"], p: ["publish"], c: ["control"] } });
    const attempts = (client) => Promise.allSettled([client.list(), client.end("s"), client.validate({})]);
    for (const [index, token] of ["r", "p", "c"].entries()) {
      server.publish("s", { values: 1 });
      expect((await attempts(clientOf(server, { token }))).map(({ status }) => status === "fulfilled")).toEqual(
        [0, 1, 2].map((each) => each === index),
      );
    }
    await expect(clientOf(server, { token: "wrong" }).list()).rejects.toThrow(/valid token/);
    const metrics = async (token) =>
      (await fetch(`${server.url}/metrics`, { headers: { authorization: `Bearer ${token}` } })).status;
    expect([await metrics("p"), await metrics("r")]).toEqual([401, 200]);
  });

  test("other sites' pages and names are refused", async () => {
    const server = await served(double, { allowOrigins: ["https://friend.example"] });
    await expect(socketTo(server, { origin: "https://other.example" })).rejects.toThrow(/403/);
    for (const origin of [server.url, "https://friend.example"])
      expect((await socketTo(server, { origin })).hello.type).toBe("hello");
    const [response] = await once(get(server.url, { headers: { host: "rebound.example" } }), "response");
    expect(response.resume().statusCode).toBe(403);
  });
});

test("the client reconnects and subscribes again", async () => {
  const first = await served(double);
  const client = clientOf(first);
  const messages = firstValueFrom(client.data("s").pipe(take(2), toArray()));
  client.publish("s", { values: 1 });
  await client.list();
  await first.close();
  await firstValueFrom(client.status.pipe(filter(({ state }) => state === "connecting")));
  client.publish("s", { values: 2 });
  await served(double, { port: Number(new URL(first.url).port) });
  expect(samplesIn(await messages)).toEqual([2, 4]);
});

test("tapline serve flushes on SIGTERM, and exits with 0", async () => {
  const { folder, tapline } = scratch({
    "g.yaml": "nodes: [{ type: filter, design: { method: taps, taps: [0, 1, 0] } }]",
    "bad.yaml": "nodes: [{ type: filter, design: { method: notch, frequncy: 1 } }]",
  });
  const { child, said, exited } = started("serve g.yaml --port 0", { cwd: folder });
  const [url] = await said(/http:[^,]+/);
  const { ask, next, socket } = await socketTo({ url });
  await ask({ type: "subscribe", stream: "s" });
  await ask(publish("s", 4, { id: 1 }));
  expect(tapline(`serve g.yaml --port ${new URL(url).port}`)).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/in use/),
  });
  expect(tapline("serve bad.yaml --port 0")).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/bad.yaml:1.*"frequency"/),
  });
  const closed = once(socket, "close");
  child.kill("SIGTERM");
  expect([(await next()).channels, (await closed)[0], await exited]).toEqual([[[4]], 1001, 0]);
});
