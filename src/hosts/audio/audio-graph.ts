import { refuse } from "../../check/error.js";
import type { Graph } from "../../graph/graph.js";
import type { GraphOptions } from "../../graph/options.js";
import { times } from "../../math/arrays.js";
import { bindInputs, bindOutputs, type GraphFactory } from "../../streams/bind.js";
import type { Programme } from "./messages.js";

/** Web Audio's usual block. A longer one is worked through in pieces. */
export const QUANTUM = 128;
/** The most that Web Audio and PulseAudio take. */
export const MAX_AUDIO_CHANNELS = 32;

/** A graph that takes and fills Web Audio's arrays without allocating. */
export class AudioGraph {
  readonly graph: Graph;
  readonly outputChannels: number;
  /** For each channel of each of the graph's inputs: the list that holds it, its place there, and its source. */
  readonly #routes: { list: Float32Array[]; index: number; source: number }[];
  readonly #inputs: Record<string, Float32Array[]>;
  readonly #outputNames: string[];
  readonly #options = { frames: 0 };
  #silence = new Float32Array(QUANTUM);

  constructor(
    createGraph: GraphFactory,
    { spec, channels, roundoff }: Omit<Programme, "prepared">,
    rate: number,
    onEvent?: GraphOptions["onEvent"],
  ) {
    const binding = bindInputs(spec, { channels });
    this.graph = createGraph(spec, { rate, channels: binding.channels, blockSize: QUANTUM, roundoff, onEvent });
    const outputs = bindOutputs(this.graph);
    if (outputs.ratio !== 1)
      refuse([], `live audio must come out at the rate that it goes in, ${rate} Hz. Resample back to it.`);
    if (outputs.channels > MAX_AUDIO_CHANNELS)
      refuse([], `it gives ${outputs.channels} channels, but live audio takes ${MAX_AUDIO_CHANNELS}. Select fewer.`);
    this.outputChannels = outputs.channels;
    this.#outputNames = Object.keys(this.graph.outputs);
    const sources = Object.entries(binding.split(times(channels, (channel) => channel)));
    this.#inputs = Object.fromEntries(sources.map(([name, list]) => [name, list.map(() => this.#silence)]));
    this.#routes = sources.flatMap(([name, list]) =>
      list.map((source, index) => ({ list: this.#inputs[name], index, source })),
    );
  }

  /** An input that is not connected has no channels, and is silence. So is a missing sample in the output. */
  play(input: readonly Float32Array[], output: readonly Float32Array[]): void {
    const frames = output[0].length;
    if (this.#silence.length !== frames) this.#silence = new Float32Array(frames);
    for (let route = 0; route < this.#routes.length; route++) {
      const { list, index, source } = this.#routes[route];
      list[index] = source < input.length ? input[source] : this.#silence;
    }
    this.#options.frames = frames;
    const results = this.graph.process(this.#inputs, this.#options);
    let next = 0;
    for (let name = 0; name < this.#outputNames.length; name++) {
      const channels = results[this.#outputNames[name]];
      for (let channel = 0; channel < channels.length; channel++) copyFinite(channels[channel], output[next++], frames);
    }
  }
}

function copyFinite(source: Float64Array, target: Float32Array, frames: number): void {
  for (let frame = 0; frame < frames; frame++) target[frame] = Number.isFinite(source[frame]) ? source[frame] : 0;
}
