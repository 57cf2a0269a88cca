import type { Wire } from "./wire.js";

/** Views are cached for this many block lengths. A stream with more lengths than this makes new views as it goes. */
const MAX_LENGTHS = 1024;

interface View {
  channels: Float64Array[];
  time: Float64Array | undefined;
  /** The arrays that these are views of. */
  of: Float64Array | undefined;
  timeOf: Float64Array | undefined;
}

/** Hands one wire's frames to the caller as arrays of just their length, without allocating once a length has been seen. */
export class OutputView {
  readonly #views = new Map<number, View>();
  #last: View = { channels: [], time: undefined, of: undefined, timeOf: undefined };
  /** The arrays in which a call longer than one block is gathered. */
  #gathered: Float64Array[];
  #gatheredTime: Float64Array = new Float64Array(0);
  #length = 0;

  constructor(readonly wire: Wire) {
    this.#gathered = wire.channels.map(() => this.#gatheredTime);
  }

  /** The last result. */
  get channels(): Float64Array[] {
    return this.#last.channels;
  }

  /** The time stamps of the last result. */
  get time(): Float64Array | undefined {
    return this.#last.time;
  }

  /** Makes the block that is on the wire the result. */
  block(): Float64Array[] {
    const { channels, time, frames } = this.wire;
    return this.#view(channels, time, frames);
  }

  startGathering(): void {
    this.#length = 0;
  }

  /** Appends the block that is on the wire to what has been gathered. */
  gather(): void {
    const { channels, time, frames } = this.wire;
    const start = this.#length;
    this.#length += frames;
    if (this.#length > this.#gatheredTime.length) this.#grow();
    for (let channel = 0; channel < channels.length; channel++)
      append(this.#gathered[channel], start, channels[channel], frames);
    if (time) append(this.#gatheredTime, start, time, frames);
  }

  /** Makes what was gathered the result, or at most its first `limit` frames. */
  gathered(limit = this.#length): Float64Array[] {
    return this.#view(this.#gathered, this.wire.time && this.#gatheredTime, Math.min(limit, this.#length));
  }

  #grow(): void {
    const enlarge = (old: Float64Array): Float64Array => {
      const larger = new Float64Array(2 * this.#length);
      larger.set(old);
      return larger;
    };
    this.#gathered = this.#gathered.map(enlarge);
    this.#gatheredTime = enlarge(this.#gatheredTime);
    this.#views.clear();
  }

  #view(channels: readonly Float64Array[], time: Float64Array | undefined, frames: number): Float64Array[] {
    let view = this.#last.channels[0]?.length === frames ? this.#last : this.#views.get(frames);
    if (view?.of !== channels[0] || view.timeOf !== time) view = this.#makeView(channels, time, frames);
    this.#last = view;
    return view.channels;
  }

  #makeView(channels: readonly Float64Array[], time: Float64Array | undefined, frames: number): View {
    if (this.#views.size >= MAX_LENGTHS) this.#views.clear();
    const view = {
      channels: channels.map((samples) => samples.subarray(0, frames)),
      time: time?.subarray(0, frames),
      of: channels[0],
      timeOf: time,
    };
    this.#views.set(frames, view);
    return view;
  }
}

function append(target: Float64Array, start: number, source: Float64Array, frames: number): void {
  if (frames === source.length) target.set(source, start);
  else for (let frame = 0; frame < frames; frame++) target[start + frame] = source[frame];
}
