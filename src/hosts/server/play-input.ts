/** Plays a file, a pipe or a serial port into a hub. */
import { refuse, TaplineError } from "../../check/error.js";
import { brief, plural } from "../../check/wording.js";
import type { Block } from "../../io/recording.js";
import { TableRecording } from "../../io/table/read.js";
import type { Hub } from "../../streams/hub.js";
import { fileSize } from "../file/formats.js";
import { type Consumer, type Source, type SourceOptions, withInput } from "../file/input.js";
import { InputStreams } from "./input-streams.js";
import { watchPipe } from "./piped-recording.js";
import { type Clock, MAX_WAIT_SECONDS, Replay, systemClock } from "./replay.js";

export interface PlayOptions extends SourceOptions {
  /** How many times faster than it was recorded. Default: 1. */
  speed?: number;
  loop?: boolean;
  signal: AbortSignal;
  clock?: Clock;
  /** Called once: for a file when its first frames have gone through the graph, and for a pipe or a port at once. */
  onReady(): void;
}

const READ_FRAMES = 2048;
const LIVE_SPEED = "a live source keeps its own pace. Remove --speed, or save the source to a file and serve that.";

/** Gives the number of frames, once the input has ended or `signal` has stopped it. */
export async function playInput(hub: Hub, path: string, consumer: Consumer, options: PlayOptions): Promise<number> {
  const { speed = 1, loop, signal, clock = systemClock, onNote = () => {}, onWarning = () => {} } = options;
  const place = path === "-" ? "standard input" : path;
  const isFile = options.baud === undefined && !isPipeOrDevice(path);
  if (loop && (path === "-" || !isFile))
    refuse("--loop", "standard input, a pipe or a port can be read only once. Name a file with -i, or remove --loop.");
  if (options.speed !== undefined && options.baud !== undefined) refuse("--speed", LIVE_SPEED);
  if (!isFile) options.onReady();

  let gaps = 0;
  const onGap = (seconds: number, wait: number): void => {
    if (gaps++ === 0)
      onNote("replay", `a gap of ${lengthOf(seconds)} passes in ${lengthOf(wait)}, as will any other long one`);
  };
  const createReplay = (): Replay => new Replay({ speed, clock, signal, hasGroups: options.by !== undefined, onGap });
  const replay = createReplay();
  let streams: InputStreams | undefined;

  async function firstPass(source: Source): Promise<AsyncIterable<Block>> {
    const { input, isLive } = source;
    const table = input instanceof TableRecording ? input : undefined;
    // A table with no time column may have times and a rate from its arrivals, which say nothing of a recording's pace.
    const pace = table?.schema.time ? "stamps" : table ? (options.rate ?? consumer.spec.rate) : source.rateOf();
    if (pace === undefined && !isLive)
      refuse([], `${place} has neither times nor a rate to replay it by. Give --rate HZ.`);
    const all = source.blocks(READ_FRAMES);
    const { isRecording, blocks } =
      isLive && pace !== undefined && options.baud === undefined
        ? await watchPipe(all, pace, clock)
        : { isRecording: !isLive, blocks: all };
    if (!isRecording) return options.speed === undefined ? blocks : refuse("--speed", LIVE_SPEED);
    onNote("replay", describePace(options, source.rateOf(), isLive));
    const played = pace === "stamps" ? blocks : withoutTimes(blocks);
    return (isLive ? createReplay() : replay).play(played, source.rateOf);
  }

  async function pass(source: Source): Promise<void> {
    // A live source is opened a second time only if its first rows proved to be a banner.
    const isFirst = streams === undefined || source.isLive;
    if (isFirst) streams?.discard();
    if (isFirst || !streams) streams = new InputStreams(hub, path, source, onWarning);
    streams.checkSame(source);
    const blocks = isFirst ? await firstPass(source) : replay.play(source.blocks(READ_FRAMES), source.rateOf);
    for await (const block of blocks) {
      const isStart = streams.frames === 0;
      streams.process(block);
      if (isStart && isFile) options.onReady();
    }
  }

  try {
    const restartable = { ...consumer, canRestart: true };
    await withInput(path, restartable, options, pass);
    if (!streams?.frames) refuse([], `${place} has no frames to show. Give another input.`);
    // What the reader has to say, it said in the first pass.
    const again = { ...options, onNote: undefined, onWarning: undefined };
    while (loop && !signal.aborted) await withInput(path, consumer, again, pass);
  } catch (error) {
    // A source that is stopped may look empty or cut short, which is then no mistake.
    if (!(signal.aborted && error instanceof TaplineError)) throw error;
  }
  streams?.finish();
  return streams?.frames ?? 0;
}

function isPipeOrDevice(path: string): boolean {
  try {
    return fileSize(path) === undefined;
  } catch {
    // Opening it will say what is wrong.
    return false;
  }
}

async function* withoutTimes(blocks: AsyncIterable<Block>): AsyncIterable<Block> {
  for await (const { channels, group } of blocks) yield { channels, group };
}

function describePace({ speed = 1, loop }: PlayOptions, rate: number | undefined, isPiped: boolean): string {
  const isSlow = rate !== undefined && 1 / (rate * speed) > MAX_WAIT_SECONDS;
  return [
    isPiped && "the pipe holds a recording, so it plays",
    `at ${speed === 1 ? "its own pace" : `${brief(speed)} times its own pace`}${loop ? ", in a loop" : ""}${isSlow ? "," : ""}`,
    isSlow &&
      `which is a row each ${lengthOf(1 / (rate * speed))}. For ten a second, give --speed ${brief(10 / rate, 3)}`,
  ]
    .filter(Boolean)
    .join(" ");
}

function lengthOf(seconds: number): string {
  if (seconds >= 86_400) return plural(Number(brief(seconds / 86_400, 3)), "day");
  if (seconds >= 3600) return `${brief(seconds / 3600, 3)} h`;
  return seconds >= 60 ? `${brief(seconds / 60, 3)} min` : `${brief(seconds, 3)} s`;
}
