// The WebSocket server on loopback, with the load in a second process.
import { execFile } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { serve } from "tapline/server";
import { WebSocketServer } from "ws";
import { printVerdict } from "../measure.js";

async function load(url, mode) {
  const script = fileURLToPath(new URL("../load.ts", import.meta.url));
  return JSON.parse(
    (await promisify(execFile)(process.execPath, [...process.execArgv, script, url, mode], { timeout: 120_000 }))
      .stdout,
  );
}

const model = { preset: "constant-velocity", measurementNoise: 0.5, processNoise: 2 };
const server = await serve({ nodes: [{ type: "kalman", model }] }, { port: 0, rate: 10 });
const url = server.url.replace("http", "ws");

const { perSecond, lost, p99Ms } = await load(url, "steady");
const megabytes = process.resourceUsage().maxRSS / 1024;
console.log(
  `1,000 streams through a Kalman filter, each with a subscriber: ${Math.round(perSecond)} messages a second`,
);
printVerdict(
  `${lost} lost, p99 ${p99Ms.toFixed(1)} ms, ${Math.round(megabytes)} MB`,
  "none, 10 ms, 300 MB",
  lost === 0 && p99Ms < 10 && megabytes < 300,
);

const echo = new WebSocketServer({ host: "127.0.0.1", port: 0 });
echo.on("connection", (socket) =>
  socket.on("error", () => {}).on("message", (data) => socket.send(data, { binary: false })),
);
await once(echo, "listening");
const best = { tapline: 0, echo: 0 };
for (let round = 0; round < 3; round++) {
  best.tapline = Math.max(best.tapline, (await load(url, "peak")).perSecond);
  best.echo = Math.max(best.echo, (await load(`ws://127.0.0.1:${echo.address().port}`, "echo")).perSecond);
}
console.log(`Peak: tapline ${Math.round(best.tapline)}, a bare ws echo ${Math.round(best.echo)} (messages a second)`);
printVerdict(`${Math.round((100 * best.tapline) / best.echo)}% of the echo`, "70%", best.tapline >= 0.7 * best.echo);

echo.close();
await server.close();
