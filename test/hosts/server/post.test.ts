import { once } from "node:events";
import { request } from "node:http";
import { createGraph } from "tapline";
import { loadGraph } from "tapline/io";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { encodeBinary } from "../../../src/streams/messages/binary.js";
import { clientOf, served, socketTo, started } from "../../support/server.js";
import { aligned, expectIdentical, noise } from "../../support/signals.js";

const double = { nodes: [{ type: "gain", gain: 2 }] };

/** Begins a request on a connection of its own, with the type that `curl -d` gives. */
function begin({ url }, path, { headers, method = "POST" } = {}) {
  const sending = request(`${url}/streams/${path}`, {
    method,
    agent: false,
    headers: { "content-type": "application/x-www-form-urlencoded", ...headers },
  });
  onTestFinished(() => void sending.on("error", () => {}).destroy());
  const answer = once(sending, "response").then(async ([response]) => ({
    status: response.statusCode,
    headers: response.headers,
    text: (await response.toArray()).join(""),
  }));
  return { sending, answer };
}

function post(server, path, body, options) {
  const { sending, answer } = begin(server, path, options);
  sending.end(typeof body === "string" || body instanceof Uint8Array ? body : JSON.stringify(body));
  return answer;
}

const answerOf = (status, pattern) => ({ status, text: expect.stringMatching(pattern) });
const outputOf = async (server, stream) => (await clientOf(server).recent(stream)).output;
async function metric({ url }, name) {
  const text = await (await fetch(`${url}/metrics`)).text();
  return Number(new RegExp(`^tapline_${name} (.*)`, "m").exec(text)[1]);
}

/** Gives a function that sets the time of arrival, in seconds. */
function stopTheClock() {
  vi.useFakeTimers({ toFake: ["Date"] });
  onTestFinished(() => vi.useRealTimers());
  return (seconds) => vi.setSystemTime(1.7e12 + Math.round(1000 * seconds));
}

test("a posted reading reaches subscribers, stamped with its arrival", async () => {
  const server = await served(double);
  const { ask, next } = await socketTo(server);
  await ask({ type: "subscribe", stream: "oven" });
  stopTheClock()(5);
  expect(await post(server, "oven", '{"celsius": 21.5}')).toMatchObject(answerOf(200, /1 reading to "oven"/));
  expect(await next()).toMatchObject({ names: ["celsius"], time: [1.7e9 + 5], channels: [[43]] });
  expect([await metric(server, "posts_total"), await metric(server, "messages_received_total")]).toEqual([1, 1]);
});

test.each([
  ["a number", "21.5", [[43]]],
  ["a list", "[1, null, 3]", [[2, null, 6]]],
  ["a list of lists", "[[1, 2]]", [[2], [4]]],
  ["objects out of order", '[{"t": 2, "x": 5}, {"t": 1, "x": 4}]', [[8, 10]]],
  ["a binary block", encodeBinary({ rate: 8 }, { channels: [Float32Array.of(1, 2)] }), [[2, 4]]],
])("%s can be posted", async (_, body, channels) => {
  const server = await served(double);
  expect((await post(server, "plant/caf%C3%A9%201?x=1", body)).status).toBe(200);
  expect((await outputOf(server, "plant/café 1")).channels).toEqual(channels);
});

test("fields are chosen by the options, or by the graph's inputs", async () => {
  const body = { at: 1500, probe: { celsius: 3 }, volts: 5 };
  const chosen = await served(double, { columns: ["probe.celsius"], time: "at", timeUnit: "ms" });
  await post(chosen, "s", body);
  expect(await outputOf(chosen, "s")).toEqual({ names: ["probe.celsius"], time: [1.5], channels: [[6]] });
  const named = await served(() => ({ ...double, inputs: { in: { channels: ["volts"] } } }));
  await post(named, "s", "4");
  expect(await outputOf(named, "s")).toMatchObject({ names: ["volts"], channels: [[8]] });
});

test("a post continues a stream that a socket began with no times", async () => {
  const server = await served(double, { rate: 10 });
  const { ask, next } = await socketTo(server);
  await ask({ type: "subscribe", stream: "s" });
  const first = await ask({ type: "publish", stream: "s", values: 1 });
  await post(server, "s", "2");
  expect(await next()).toMatchObject({ channels: [[4]], time: [expect.closeTo(first.time[0] + 0.1, 5)] });
});

test("late and repeated readings are named in the answer, and counted", async () => {
  const server = await served(double);
  const at = (...times) => times.map((t) => ({ t, x: t }));
  await post(server, "s", at(5));
  expect(await post(server, "s", at(5))).toMatchObject(answerOf(409, /^Dropped 1 repeated reading/));
  expect(await post(server, "s", at(3, 4, 6))).toMatchObject(answerOf(200, /1 reading .*Dropped 2 late readings/));
  expect((await outputOf(server, "s")).time).toEqual([5, 6]);
  expect(await metric(server, "posted_readings_late_total")).toBe(2);
  expect(await metric(server, "posted_readings_repeated_total")).toBe(1);
});

test("a bad post is refused with its reason, and starts no stream", async () => {
  const server = await served({ nodes: [{ type: "select", channels: [1] }] });
  const cases = [
    ["s", "", /neither a number nor JSON/],
    ["s", "celsius=21.5", /neither a number nor JSON/],
    ["s", '{"state": "on"}', /no number/],
    ["s", "1", /channel/],
    ["s?rate=fast", "[[1, 2]]", /not a rate/],
    ["", "1", /names no stream/],
    ["*", "1", /every stream/],
    ["100%", "1", /%25/],
    ["a%0Ab", "1", /on one line/],
  ];
  for (const [path, body, pattern] of cases)
    expect(await post(server, path, body)).toMatchObject(answerOf(400, pattern));
  expect((await post(server, "s", "1", { headers: { "content-encoding": "gzip" } })).status).toBe(415);
  expect(await post(server, "s", "", { method: "GET" })).toMatchObject({
    status: 405,
    headers: { allow: "POST, OPTIONS" },
  });
  expect(await clientOf(server).list()).toEqual([]);
  expect(await metric(server, "messages_refused_total")).toBe(cases.length + 1);
});

describe("a graph that needs a rate", () => {
  const lowpass = loadGraph("sensor-lowpass");
  const fileRun = (samples, rate) => aligned(createGraph(lowpass, { rate }), Float64Array.from(samples));

  test("gets it from the stamps, and loses no reading", async () => {
    const server = await served(lowpass);
    const samples = [...noise(7)];
    const answers = [];
    for (const [index, x] of samples.entries()) answers.push(await post(server, "s", { t: index / 50, x }));
    expect(answers.map(({ status }) => status)).toEqual([202, 202, 202, 202, 200, 200, 200]);
    expect(answers[4].text).toMatch(/5 readings.*50 Hz, as measured from its time stamps/);
    expectIdentical((await outputOf(server, "s")).channels[0], fileRun(samples, 50));
  });

  test("gets it from the arrivals of a program, whatever was tried by hand before", async () => {
    const server = await served(lowpass);
    const [client, setTime] = [clientOf(server), stopTheClock()];
    const arrivals = [0, 2, 4, 6, 8, ...Array.from({ length: 30 }, (_, index) => 9 + index / 40)];
    const samples = [...noise(arrivals.length)];
    for (const [index, seconds] of arrivals.entries()) {
      setTime(seconds);
      const answer = await post(server, "s", samples[index]);
      if (index !== 4) continue;
      expect(answer).toMatchObject(answerOf(202, /5 readings.*0.5 Hz, at which the graph does not run.*cutoff/));
      expect(await client.list()).toMatchObject([{ stream: "s", waiting: expect.stringMatching(/0.5 Hz/) }]);
      expect((await client.recent("s")).input.channels).toEqual([samples.slice(0, 5)]);
      expect(await metric(server, "posted_readings_held")).toBe(5);
    }
    expect(await client.list()).toEqual([{ stream: "s", channels: 1, rate: 40 }]);
    expectIdentical((await outputOf(server, "s")).channels[0], fileRun(samples, 40));
  });

  test.each([
    ["lists", 1, 20],
    ["bursts", 20, 1],
  ])("counts the readings that come in %s", async (_, messages, readings) => {
    const server = await served(lowpass);
    const setTime = stopTheClock();
    for (let second = 0; second < 5; second++) {
      for (let message = 0; message < messages; message++) {
        setTime(second + message / 500);
        await post(server, "s", [...noise(readings)]);
      }
    }
    expect(await clientOf(server).list()).toMatchObject([{ rate: 20 }]);
    expect((await outputOf(server, "s")).time).toHaveLength(100);
  });

  test("takes it from the address, and keeps to it", async () => {
    const server = await served(lowpass);
    await post(server, "s", "1");
    expect(await post(server, "s?rate=100", "2")).toMatchObject(answerOf(200, /2 readings/));
    expect(await post(server, "s?rate=50", "3")).toMatchObject(answerOf(400, /runs at 100 Hz/));
    expectIdentical((await outputOf(server, "s")).channels[0], fileRun([1, 2], 100));
  });

  test("runs what it holds when the stream is ended, and holds only so much", async () => {
    const server = await served(lowpass, { limits: { streamBytes: 2 ** 18 } });
    const { ask } = await socketTo(server);
    await ask({ type: "subscribe", stream: "s" });
    await post(
      server,
      "s",
      [0, 0.02].map((t) => ({ t, x: 1 })),
    );
    expect((await ask({ type: "publish", stream: "s", values: 1 })).message).toMatch(/holds posted readings/);
    expect(await ask({ type: "end", stream: "s" })).toMatchObject({ type: "data", rate: 50, time: [0, 0.02] });

    const many = new Array(10_000).fill(1);
    expect([(await post(server, "full", many)).status, (await post(server, "full", many)).status]).toEqual([202, 503]);
  });

  test("is spoken of on standard error, as are readings that could never be run", async () => {
    const { child, said, exited } = started("serve sensor-lowpass --time at --time-unit ms --port 0");
    const [url] = await said(/http:[^,]+/);
    await post(
      { url },
      "pump",
      [0, 10, 20, 30, 40].map((at) => ({ at, x: 1 })),
    );
    await said(/"pump" runs at 100 Hz/);
    expect((await post({ url }, "oven", { at: 0, celsius: 21.5 })).status).toBe(202);
    child.kill("SIGINT");
    await said(/"oven" ended with 1 reading that never went through the graph/);
    expect(await exited).toBe(0);
  });
});

describe("access", () => {
  test("a post needs the publish right", async () => {
    const server = await served(double, { tokens: { r: ["read"], p: ["publish"] } });
    const statusWith = async (token) =>
      (await post(server, "s", "1", { headers: { authorization: `Bearer ${token}` } })).status;
    expect([await statusWith("wrong"), await statusWith("r"), await statusWith("p")]).toEqual([401, 403, 200]);
    expect([(await post(server, "s", "1")).status, (await post(server, "s?token=p", "1")).status]).toEqual([401, 200]);
  });

  test("only allowed origins and hosts may post, or pass a preflight", async () => {
    const friend = "https://friend.example";
    const server = await served(double, { allowOrigins: [friend] });
    const outcome = async (method, headers) => {
      const answer = await post(server, "s", method === "POST" ? "1" : "", { method, headers });
      return [answer.status, answer.headers["access-control-allow-origin"]];
    };
    for (const headers of [{ origin: "https://other.example" }, { origin: "null" }, { host: "rebound.example" }])
      for (const method of ["POST", "OPTIONS"]) expect(await outcome(method, headers)).toEqual([403, undefined]);
    expect(await clientOf(server).list()).toEqual([]);
    expect(await outcome("OPTIONS", { origin: friend })).toEqual([204, friend]);
    expect(await outcome("POST", { origin: friend })).toEqual([200, friend]);
  });
});

describe("limits", () => {
  test("on size hold whether or not the length is declared", async () => {
    const server = await served(double, { limits: { messageBytes: 100, frames: 3, channels: 2 } });
    expect(await post(server, "s", "1".padEnd(101))).toMatchObject(answerOf(413, /100 bytes/));
    const chunked = begin(server, "s");
    for (const chunk of ["1", " ".repeat(60), " ".repeat(60)]) chunked.sending.write(chunk);
    expect(await chunked.answer).toMatchObject(answerOf(413, /100 bytes/));
    expect(await post(server, "s", "[1, 2, 3, 4]")).toMatchObject(answerOf(413, /limit of 3/));
    expect(await post(server, "s", "[[1, 2, 3]]")).toMatchObject(answerOf(400, /1 to 2 channels/));
    expect((await post(server, "s", "1".padEnd(100))).status).toBe(200);
  });

  test.each(["messagesPerSecond", "bytesPerSecond"])("on %s hold across connections", async (limit) => {
    const server = await served(double, { limits: { [limit]: 0.001 } });
    expect((await post(server, "s", "1")).status).toBe(200);
    expect(await post(server, "other", "1")).toMatchObject({ status: 429, headers: { "retry-after": "1" } });
  });

  test("on streams count those that wait", async () => {
    const server = await served(loadGraph("sensor-lowpass"), { limits: { streams: 2 } });
    const statuses = [];
    for (const path of ["a", "b?rate=100", "c", "a", "b"]) statuses.push((await post(server, path, "1")).status);
    expect(statuses).toEqual([202, 200, 503, 202, 200]);
  });

  test("on connections count sockets and unfinished posts together", async () => {
    const server = await served(double, { limits: { connections: 2, bodySeconds: 300 } });
    await socketTo(server);
    const slow = begin(server, "s");
    slow.sending.write("1");
    await expect.poll(() => metric(server, "connections"), { timeout: 60_000 }).toBe(2);
    expect(await post(server, "s", "1")).toMatchObject(answerOf(503, /2 connections/));
    await expect(socketTo(server)).rejects.toThrow(/503/);
    slow.sending.end("2");
    expect([(await slow.answer).status, (await post(server, "s", "1")).status]).toEqual([200, 200]);
  });

  test("on time end a body that never does", async () => {
    const server = await served(double, { limits: { bodySeconds: 0.05 } });
    const { sending, answer } = begin(server, "s");
    sending.write("1");
    expect(await answer).toMatchObject(answerOf(408, /0.05 s/));
    expect([await metric(server, "connections"), await metric(server, "streams")]).toEqual([0, 0]);
  });
});
