/** Opens a file, a pipe or a serial port as the input of a graph. */
import { TaplineError } from "../../check/error.js";
import type { GraphOptions } from "../../graph/options.js";
import type { AnyGraphSpec } from "../../graph/spec.js";
import type { Block, Layout, Notify } from "../../io/recording.js";
import { TableRecording } from "../../io/table/read.js";
import { bindInputs, type GraphFactory, namedChannels } from "../bind.js";
import { describeInput } from "./describe-input.js";
import { fileSize, type Input, type InputOptions, inputError, openInput, withBytes } from "./formats.js";

export interface InputReports {
  onWarning?: Notify;
  /** Told what was taken as time, rate and signal, and what a live source is waiting for. */
  onNote?: (heading: string, text: string) => void;
}

export interface SourceOptions
  extends Omit<InputOptions, "wanted" | "needsRate">,
    InputReports,
    Pick<GraphOptions, "nodes"> {
  /** Ends a pipe or a serial port as if it had come to its end. A regular file is read whole. */
  signal?: AbortSignal;
}

/** What the input is for. It settles which columns are signals, and whether the rate must be known. */
export interface Consumer {
  spec: AnyGraphSpec;
  createGraph: GraphFactory;
  /** The rate of a table's stream in an earlier run that this one continues. */
  savedRate?(group?: string): number | undefined;
}

export interface Source {
  input: Input;
  /** True for a pipe or a port, which sets its own pace and cannot be read again. */
  isLive: boolean;
  /** The input's blocks, with failures placed by its path. */
  blocks(frames: number): AsyncIterable<Block>;
  /** The rate to make a graph with: the one given, or else the input's, or else the graph's own. */
  rateOf(group?: string): number | undefined;
  /** How much has been read, from 0 to 1, where the size is known. */
  share(): number | undefined;
}

/**
 * Opens `path` (`-` is standard input), reports how it is read, runs `work` on it and closes it. A live source is open
 * once its first rows have come. One that `signal` ends before then is refused, as an empty file is.
 */
export function withInput<Result>(
  path: string,
  consumer: Consumer,
  options: SourceOptions,
  work: (source: Source) => Promise<Result>,
): Promise<Result> {
  const { spec, savedRate } = consumer;
  const { onWarning: warn = () => {}, onNote: note = () => {} } = options;
  const opening = {
    ...options,
    wanted: namedChannels(spec),
    needsRate: (layout: Layout) => needsRate(consumer, layout, options),
  };
  return withBytes(path, options, async (bytes) => {
    const input = await openInput(path, bytes, opening, warn).catch((error) => Promise.reject(inputError(error, path)));
    const table = input instanceof TableRecording ? input : undefined;
    const rateOf = (group?: string): number | undefined =>
      options.rate ?? (table && savedRate?.(group)) ?? table?.rateOf(group) ?? input.rate ?? spec.rate;
    for (const [heading, text] of describeInput(input, rateOf())) note(heading, text);
    const size = bytes.isLive ? undefined : fileSize(path);
    return work({
      input,
      isLive: bytes.isLive,
      blocks: (frames) => readBlocks(input, frames, path),
      rateOf,
      share: () => (size ? bytes.position / size : undefined),
    });
  });
}

function needsRate({ spec, createGraph }: Consumer, layout: Layout, { nodes }: SourceOptions): boolean {
  try {
    createGraph(spec, { channels: bindInputs(spec, layout).channels, blockSize: 1, nodes });
    return false;
  } catch (error) {
    return error instanceof TaplineError;
  }
}

async function* readBlocks(input: Input, frames: number, path: string): AsyncIterable<Block> {
  try {
    yield* input.blocks(frames);
  } catch (error) {
    throw inputError(error, path);
  }
}
