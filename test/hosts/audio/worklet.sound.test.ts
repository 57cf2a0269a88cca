import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { ROOT } from "../../support/command.js";

const OFFLINE = `
import { OfflineAudioContext } from "node-web-audio-api";
import { createAudioNode } from "tapline/audio";
const context = new OfflineAudioContext(1, 256, 48000);
const graph = { nodes: [{ type: "filter", design: { method: "taps", taps: [1, 2] } }] };
const node = await createAudioNode(context, graph, { channels: 1 });
const refusal = await node.update("filter", { design: { taps: "x" } }).catch((error) => error.name);
const source = context.createConstantSource();
source.connect(node).connect(context.destination);
source.start();
console.log(JSON.stringify([refusal, ...(await context.startRendering()).getChannelData(0).slice(0, 3)]));`;

const CLOSED = `
import { AudioContext, OfflineAudioContext } from "node-web-audio-api";
import { createAudioNode } from "tapline/audio";
const graph = { nodes: [{ type: "gain" }] };
const outcomes = (node) => [node.stats(), node.update("gain", { gain: 2 }), node.replace(graph)];
const live = new AudioContext({ sinkId: { type: "none" } });
const liveNode = await createAudioNode(live, graph);
await live.close();
const offline = new OfflineAudioContext(2, 256, 48000);
const offlineNode = await createAudioNode(offline, graph);
await offline.startRendering();
const settled = await Promise.allSettled([...outcomes(liveNode), ...outcomes(offlineNode)]);
liveNode.dispose();
console.log(JSON.stringify(settled.map(({ reason }) => reason?.message)));`;

const printedBy = (program) =>
  JSON.parse(execFileSync(process.execPath, ["--input-type=module", "-e", program], { cwd: ROOT, timeout: 60_000 }));

test("node-web-audio-api renders a graph offline", () => {
  expect(printedBy(OFFLINE)).toEqual(["TaplineError", 1, 3, 3]);
});

test("a request to a node whose context has closed is rejected", () => {
  expect(printedBy(CLOSED)).toEqual(Array(6).fill(expect.stringContaining("the audio context is closed")));
});
