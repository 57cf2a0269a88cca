/** Streams a recording through a graph into a file. */
import { statSync } from "node:fs";
import { refuse, relocate, TaplineError, within } from "../../check/error.js";
import { brief, plural } from "../../check/wording.js";
import type { Graph, Outputs } from "../../graph/graph.js";
import type { GraphOptions } from "../../graph/options.js";
import type { AnyGraphSpec } from "../../graph/spec.js";
import type { GraphStats } from "../../graph/stats.js";
import type { ByteReader } from "../../io/bytes.js";
import type { Block, Notify, Writer } from "../../io/recording.js";
import type { TableOptions } from "../../io/table/read.js";
import type { Encoding } from "../../io/wav/encodings.js";
import { bindInputs, bindOutputs, type GraphFactory, type OutputBinding } from "../bind.js";
import { blankInput, createWriter, type Input, openBytes, openInput } from "./formats.js";
import { openSink, type Sink } from "./sink.js";
import { fileError } from "./system.js";

const DEFAULT_BLOCK = 1024;

export interface RunOptions extends TableOptions, Pick<GraphOptions, "blockSize" | "roundoff" | "nodes" | "onEvent"> {
  /** A WAV file or a table; `-` is standard input. A graph of sources takes `seconds` instead. */
  input?: string;
  seconds?: number;
  /** Written only if the whole run succeeds; `-` is standard output. */
  output: string;
  /** Hertz. It overrides the input's own. */
  rate?: number;
  /** Which of the graph's outputs to write. Default: all. */
  outputs?: readonly string[];
  /** For a WAV file. Default: the input's, or f32. */
  encoding?: Encoding;
  /** False keeps the latency in the output, and does not flush. */
  align?: boolean;
  onWarning?: Notify;
  /** Told what was taken as time, rate and signal. */
  onNote?: Notify;
  /** Called after each block. `share` is from 0 to 1, where the input's size is known. */
  onProgress?: (frames: number, share: number | undefined) => void;
}

export async function runRecording(
  spec: AnyGraphSpec,
  options: RunOptions,
  createGraph: GraphFactory,
): Promise<GraphStats> {
  const { input: path, seconds, onWarning: warn = () => {} } = options;
  if (path === undefined) {
    const rate = options.rate ?? spec.rate;
    if (seconds === undefined || rate === undefined)
      refuse([], "there is no input. Give -i FILE, or for a graph of sources --seconds and --rate.");
    return runInput(spec, blankInput(Math.round(seconds * rate)), options, createGraph, () => undefined);
  }
  if (seconds !== undefined) refuse([], "the input sets the length. Remove --seconds, or remove -i.");

  const bytes = openBytes(path);
  try {
    const input = await openInput(path, bytes, options, warn).catch((error) => Promise.reject(inputError(error, path)));
    return await runInput(spec, input, options, createGraph, shareRead(path, bytes));
  } finally {
    await bytes.close();
  }
}

function inputError(error: unknown, path: string): unknown {
  return error instanceof TaplineError
    ? relocate(error, [], path === "-" ? "standard input" : path)
    : fileError(error, path);
}

function shareRead(path: string, bytes: ByteReader): () => number | undefined {
  const size = path === "-" ? 0 : statSync(path).size;
  return () => (size > 0 ? bytes.position / size : undefined);
}

async function runInput(
  spec: AnyGraphSpec,
  input: Input,
  options: RunOptions,
  createGraph: GraphFactory,
  share: () => number | undefined,
): Promise<GraphStats> {
  const {
    output: path,
    blockSize = DEFAULT_BLOCK,
    roundoff,
    nodes,
    onEvent,
    encoding,
    align = true,
    onWarning: warn = () => {},
  } = options;
  const rate = options.rate ?? input.rate ?? spec.rate;
  const inputs = bindInputs(spec, input);
  const graph = createGraph(spec, { rate, channels: inputs.channels, blockSize, roundoff, nodes, onEvent });
  if (options.input === undefined && Object.keys(graph.inputs).length > 0)
    refuse([], "this graph needs an input. Give -i FILE.");
  for (const warning of graph.warnings) warn(warning);
  options.onNote?.(describeInput(input, rate));

  const outputs = bindOutputs(graph, options.outputs);
  const writer = within(
    [],
    () => createWriter(input, { path, layout: outputs, encoding, keepsFrames: outputs.ratio === 1 }, warn),
    path,
  );
  const sink = openSink(path);
  try {
    await sink.write(writer.start());
    const write = trimmingWriter(graph, outputs, align ? outputs.latency : 0, writer, sink);
    let frames = 0;
    for await (const { channels, time } of readBlocks(input, blockSize, options.input ?? "-")) {
      await write(graph.process(inputs.split(channels), { time, frames: channels[0].length }));
      frames += channels[0].length;
      options.onProgress?.(frames, share());
    }
    if (align) await write(graph.flush());
    await sink.write(writer.finish());
    if (writer.finalHeader) sink.rewriteStart(writer.finalHeader());
    sink.commit();
  } finally {
    sink.abandon();
  }
  const stats = graph.stats();
  return { ...stats, clipped: stats.clipped + (writer.clipped ?? 0) };
}

async function* readBlocks(input: Input, frames: number, path: string): AsyncIterable<Block> {
  try {
    yield* input.blocks(frames);
  } catch (error) {
    throw inputError(error, path);
  }
}

/** Writes results, less their first `leadIn` frames. */
function trimmingWriter(
  graph: Graph,
  outputs: OutputBinding,
  leadIn: number,
  writer: Writer,
  sink: Sink,
): (results: Outputs) => Promise<void> {
  return async (results) => {
    const channels = outputs.join(results);
    const skipped = Math.min(leadIn, channels[0].length);
    leadIn -= skipped;
    const time = graph.timeOf(outputs.first)?.subarray(skipped);
    await sink.write(writer.encode({ channels: channels.map((samples) => samples.subarray(skipped)), time }));
  };
}

function describeInput(input: Input, rate: number | undefined): string {
  const timeName = "separator" in input ? input.header?.[input.timeColumn ?? -1] : undefined;
  return [
    input.names ? `${plural(input.channels, "column")} (${input.names.join(", ")})` : plural(input.channels, "channel"),
    rate === undefined ? "with no rate" : `at ${brief(rate)} Hz`,
    ...(timeName ? [`with time from ${timeName}`] : []),
  ].join(" ");
}
