/** Opens a file, a pipe or a serial port as the input of a graph. */
import { TaplineError } from "../../check/error.js";
import type { GraphOptions } from "../../graph/options.js";
import type { AnyGraphSpec } from "../../graph/spec.js";
import type { ByteReader } from "../../io/bytes.js";
import type { Block, Layout, Notify } from "../../io/recording.js";
import { LayoutChange } from "../../io/table/live/review.js";
import { UNBUFFER } from "../../io/table/live/waiting.js";
import type { OpenOptions } from "../../io/table/opening.js";
import { TableRecording } from "../../io/table/read.js";
import { bindInputs, type GraphFactory, requiredNames } from "../../streams/bind.js";
import { withBytes } from "./byte-source.js";
import { describeInput } from "./describe-input.js";
import { fileSize, type Input, type InputOptions, inputError, openInput } from "./formats.js";

/** A source that has been silent for this long is reported. */
const SILENCE_MS = 2000;

export interface InputReports {
  onWarning?: Notify;
  /** Told what was taken as time, rate and signal, and what a live source is waiting for. */
  onNote?: (heading: string, text: string) => void;
}

export interface SourceOptions extends InputOptions, InputReports, Pick<GraphOptions, "nodes"> {
  /** Ends a pipe or a serial port as if it had come to its end. A regular file is read whole. */
  signal?: AbortSignal;
}

/** What the input is for. It settles which columns are signals, and whether the rate must be known. */
export interface Consumer {
  spec: AnyGraphSpec;
  createGraph: GraphFactory;
  /** The rate of a table's stream in an earlier run that this one continues. */
  savedRate?(group?: string): number | undefined;
  /**
   * Whether the work may be run again, with other columns, if a live source's first rows prove to have been a banner or
   * half a line. If not, the later rows are passed over with a warning.
   */
  canRestart?: boolean;
}

export interface Source {
  input: Input;
  /** True for a pipe or a port, which sets its own pace and cannot be read again. */
  isLive: boolean;
  /** The input's blocks, with failures placed by its path. */
  blocks(frames: number): AsyncIterable<Block>;
  /** The rate to make a graph with: the one given, or else the input's, or else the graph's own. */
  rateOf(group?: string): number | undefined;
  /** The fraction that has been read, from 0 to 1, where the size is known. */
  fraction(): number | undefined;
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
  const { spec, savedRate, canRestart } = consumer;
  const { onWarning: warn = () => {}, onNote: note = () => {} } = options;
  const opening: InputOptions & OpenOptions = {
    ...options,
    wanted: (names) => requiredNames(spec, names),
    needsRate: rateCheck(consumer, options),
    graphRate: spec.rate,
    canRestart,
    onWait: (reason) => note("waiting", reason),
  };
  const placed = (error: unknown): Promise<never> => Promise.reject(inputError(error, path));

  function sourceOf(input: Input, bytes: ByteReader): Source {
    const table = input instanceof TableRecording ? input : undefined;
    const rateOf = (group?: string): number | undefined =>
      options.rate ?? (table && savedRate?.(group)) ?? table?.rateOf(group) ?? input.rate ?? spec.rate;
    for (const [heading, text] of describeInput(input, rateOf())) note(heading, text);
    const size = bytes.isLive ? undefined : fileSize(path);
    return {
      input,
      isLive: bytes.isLive,
      blocks: (frames) => readBlocks(input, frames, path),
      rateOf,
      fraction: () => (size ? bytes.position / size : undefined),
    };
  }

  return withBytes(path, options, async (bytes, closed) => {
    if (bytes.isLive) {
      const timer = setTimeout(note, SILENCE_MS, "waiting", silenceAdvice(options));
      await bytes
        .peek(1)
        .catch(placed)
        .finally(() => clearTimeout(timer));
    }
    let input = await openInput(path, bytes, opening, warn, closed).catch(placed);
    for (;;) {
      try {
        return await work(sourceOf(input, bytes));
      } catch (error) {
        if (!(error instanceof LayoutChange)) throw error;
        input = new TableRecording(await error.settle().catch(placed), warn);
      }
    }
  });
}

const silenceAdvice = ({ baud }: SourceOptions): string =>
  baud === undefined
    ? `for the input, which has given nothing yet. A program that prints to it may be buffering its output. ${UNBUFFER}`
    : "for the port, which has given nothing yet. Check that the board prints to this one, or press its reset button.";

/** Tells whether the graph lacks only a rate. It is found by making the graph, so the answer for each layout is kept. */
function rateCheck(
  { spec, createGraph, savedRate }: Consumer,
  { nodes, columns }: SourceOptions,
): (layout: Layout) => boolean {
  const answers = new Map<string, boolean>();
  const tryWithout = (layout: Layout): boolean => {
    try {
      const { channels } = bindInputs(spec, layout, columns !== undefined);
      createGraph(spec, { channels, blockSize: 1, nodes, rate: savedRate?.() });
      return false;
    } catch (error) {
      return error instanceof TaplineError && /\brate\b/.test(error.problem);
    }
  };
  return (layout) => {
    const key = JSON.stringify(layout);
    const answer = answers.get(key) ?? tryWithout(layout);
    answers.set(key, answer);
    return answer;
  };
}

async function* readBlocks(input: Input, frames: number, path: string): AsyncIterable<Block> {
  try {
    yield* input.blocks(frames);
  } catch (error) {
    throw inputError(error, path);
  }
}
