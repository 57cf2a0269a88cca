// The other end of the server benchmark, in a process of its own: tsx load.ts URL steady|peak|echo
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import WebSocket from "ws";

const [url, mode] = process.argv.slice(2);
const STEADY = { streams: 1000, periodMs: 100, seconds: 20, warmUpSeconds: 5 };
const PEAK = { streams: 50, inFlight: 20, seconds: 3 };

const reading = (stream, seq) =>
  JSON.stringify({ type: "publish", stream, seq, time: seq / 10, values: [Math.sin(seq), Math.cos(seq)] });

/** A connection that publishes to one stream and subscribes to it. */
async function open(stream) {
  const socket = new WebSocket(url);
  await once(socket, mode === "echo" ? "open" : "message");
  if (mode === "echo") return socket;
  socket.send(JSON.stringify({ type: "subscribe", stream }));
  await once(socket, "message");
  return socket;
}

async function steady() {
  const { streams, periodMs, seconds, warmUpSeconds } = STEADY;
  const rounds = (1000 * seconds) / periodMs;
  const sentAt = Array.from({ length: streams }, () => new Float64Array(rounds));
  const delays = [];
  let received = 0;
  const sockets = [];
  for (let stream = 0; stream < streams; stream++) {
    const socket = await open(`s${stream}`);
    socket.on("message", (data) => {
      const { type, seq } = JSON.parse(data);
      if (type === "data") received++;
      if (seq * periodMs >= 1000 * warmUpSeconds) delays.push(performance.now() - sentAt[stream][seq]);
    });
    sockets.push(socket);
  }
  const start = performance.now();
  for (let sent = 0; sent < rounds * streams; await sleep(1)) {
    // A stall of this process is not made up for in one burst, which would be timed as the server's.
    const due = Math.min(rounds * streams, sent + 50, ((performance.now() - start) * streams) / periodMs);
    for (; sent < due; sent++) {
      const [stream, seq] = [sent % streams, Math.floor(sent / streams)];
      sentAt[stream][seq] = performance.now();
      sockets[stream].send(reading(`s${stream}`, seq));
    }
  }
  const perSecond = (1000 * rounds * streams) / (performance.now() - start);
  await sleep(500);
  return {
    perSecond,
    lost: rounds * streams - received,
    p99Ms: Float64Array.from(delays).sort()[Math.floor(0.99 * delays.length)],
  };
}

async function peak() {
  let received = 0;
  for (let index = 0; index < PEAK.streams; index++) {
    const stream = `${process.pid}-${index}`;
    const socket = await open(stream);
    let seq = 0;
    socket.on("message", (data) => {
      if (!data.includes('"error"')) received++;
      socket.send(reading(stream, seq++));
    });
    while (seq < PEAK.inFlight) socket.send(reading(stream, seq++));
  }
  await sleep(1000);
  const [before, start] = [received, performance.now()];
  await sleep(1000 * PEAK.seconds);
  return { perSecond: (1000 * (received - before)) / (performance.now() - start) };
}

console.log(JSON.stringify(await (mode === "steady" ? steady() : peak())));
process.exit(0);
