import { createGraph } from "tapline";
import { loadGraph } from "tapline/io";
import { expect, test } from "vitest";
import { scratch } from "../support/command.js";
import { expectClose, fixture } from "../support/signals.js";

const DEVICES = "devices:\n  samplerate: 48000\n  capture: {channels: 2}\n";
const withFilter = (type, parameters) =>
  `${DEVICES}filters:\n  preamp:\n    type: ${type}\n    parameters: ${parameters}\npipeline: [{type: Filter, names: [preamp]}]`;
const graphOf = (text, others, options) =>
  createGraph(loadGraph(scratch({ "c.yml": text, ...others }).path("c.yml")), options);

test.each([
  [DEVICES, [1, 0]],
  ['devices: {samplerate: "48000", capture: {channels: "2"}}', [1, 0]],
  [`${DEVICES}filters: {loud: {type: Gain, parameters: {gain: 20}}}`, [1, 0]],
  ["filters: {loud: {type: Gain, parameters: {gain: 20}}}", [10, 0]],
  [withFilter("Gain", '{gain: "20"}'), [10, 0]],
  [withFilter("DiffEq", '{a: [], b: [2, "3"]}'), [2, 3]],
  [withFilter("DiffEq", "{a: [1, -0.5], b: []}"), [1, 0.5]],
  [withFilter("Conv", "{type: Raw, filename: right.raw, format: S24_4_RJ_LE}"), [0.5, -0.25]],
  [withFilter("Conv", "{type: Raw, filename: right.raw, format: S24LE}"), [0.5, -0.25]],
  [withFilter("Conv", "{type: Raw, filename: left.raw, format: S24_4_LJ_LE}"), [0.5, -0.25]],
])("configuration %# has its impulse response", (text, expected) => {
  const files = {
    "right.raw": Uint8Array.of(0, 0, 0x40, 7, 0, 0, 0xe0, 0),
    "left.raw": Uint8Array.of(7, 0, 0, 0x40, 0, 0, 0, 0xe0),
  };
  expectClose(graphOf(text, files).process({ in: [1, 0] }).out[0], expected, 1e-12);
});

test("check takes the channel count of the capture device", () => {
  const mixer = "mixers: {m: {channels: {in: 2, out: 1}, mapping: [{dest: 0, sources: [{channel: 1, gain: '-6'}]}]}}";
  const { stdout } = scratch({ "c.yml": `${DEVICES}${mixer}\npipeline: [{type: Mixer, name: m}]` }).tapline(
    "check c.yml",
  );
  expect(stdout).toMatch(/input +2 channels[\s\S]*valid/);
});

test.each([0.4, 1.05, 1.5, 2.05, 7.3])("a subsample delay of %d is an all-pass with that delay", (delay) => {
  const text = withFilter("Delay", `{delay: ${delay / 48}, subsample: true}`);
  const { magnitudeDb, phase } = graphOf(text).response([10, 15000]);
  expectClose([...magnitudeDb, (-phase[0] * 48000) / (2 * Math.PI * 10)], [0, 0, delay], 1e-5);
});

const withProcessor = (type, parameters) =>
  `${DEVICES}processors: {p: {type: ${type}, parameters: {channels: 2, attack: 0.0001, ${parameters}}}}\npipeline: [{type: Processor, name: p}]`;

test.each(
  Object.entries({
    compressor: withProcessor(
      "Compressor",
      "release: 0.0005, threshold: -20, factor: 4, makeup_gain: 6, clip_limit: -10, soft_clip: true, process_channels: [1], monitor_channels: []",
    ),
    gate: withProcessor("NoiseGate", "release: 0.0003, threshold: -25, attenuation: 20, monitor_channels: [0]"),
    limiter: withFilter("Limiter", "{clip_limit: -20}").replace("names:", "channels: [0], names:"),
  }),
)("the %s follows CamillaDSP's equations", (name, text) => {
  const { input, [name]: expected } = fixture("presets").dynamics;
  const { out } = graphOf(text, {}, { channels: 2 }).process({ in: input });
  // The limiter keeps to a ceiling that 32 bits can hold.
  expectClose(
    out.flatMap((samples) => [...samples]),
    expected.flat(),
    1e-7,
  );
});
