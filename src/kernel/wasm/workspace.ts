import { refuse } from "../../check/error.js";
import { times } from "../../math/arrays.js";
import { compileModule, type Kernel } from "./assemble.js";
import { SAMPLE_BYTES } from "./wat.js";

const PAGE_BYTES = 65536;
const LINE_BYTES = 64;
/** The limit on a graph's memory. It keeps every address a small integer for V8. */
export const MAX_BYTES = 2 ** 30;

/** Numbers that both JavaScript and kernels can reach. */
export interface Region {
  readonly address: number;
  /** Replaced when the memory grows, so read it afresh after any allocation and in every `process`. */
  readonly values: Float64Array;
}

/** Channels of equal length, `stride` bytes apart. */
export interface Planar {
  readonly address: number;
  readonly stride: number;
  /** Its entries are replaced when the memory grows. */
  readonly channels: Float64Array[];
}

interface Allocation {
  address: number;
  bytes: number;
  view(buffer: ArrayBuffer, address: number): void;
}

/** One graph's `WebAssembly.Memory`, with the kernels that are bound to it. */
class Heap {
  readonly #memory = new WebAssembly.Memory({ initial: 1 });
  readonly #instances = new Map<WebAssembly.Module, unknown>();
  readonly #live = new Set<Allocation>();
  readonly #freeBySize = new Map<number, number[]>();
  #top = 0;
  doubles = new Float64Array(this.#memory.buffer);
  singles = new Float32Array(this.#memory.buffer);

  constructor(readonly maxBytes: number) {}

  allocate(length: number, view: (buffer: ArrayBuffer, address: number) => void): Allocation {
    const bytes = sizeClass(length * SAMPLE_BYTES);
    const address = this.#freeBySize.get(bytes)?.pop() ?? this.#extend(bytes);
    // New memory is zeros already, but writing makes the system map its pages now, and not in the middle of a block.
    this.doubles.fill(0, address / SAMPLE_BYTES, (address + bytes) / SAMPLE_BYTES);
    const allocation = { address, bytes, view };
    view(this.#memory.buffer, address);
    this.#live.add(allocation);
    return allocation;
  }

  free(allocation: Allocation): void {
    this.#live.delete(allocation);
    const free = this.#freeBySize.get(allocation.bytes);
    if (free) free.push(allocation.address);
    else this.#freeBySize.set(allocation.bytes, [allocation.address]);
  }

  instance<Exports>(kernel: Kernel<Exports>): Exports {
    const module = compileModule(kernel);
    if (!this.#instances.has(module)) {
      const { exports } = new WebAssembly.Instance(module, { graph: { memory: this.#memory } });
      // A plain copy is quicker to read from than the instance's own object.
      this.#instances.set(module, { ...exports });
    }
    return this.#instances.get(module) as Exports;
  }

  #extend(bytes: number): number {
    const address = this.#top;
    const size = this.#memory.buffer.byteLength;
    if (address + bytes > this.maxBytes) {
      const limit = this.maxBytes === MAX_BYTES ? "1 GiB" : `${this.maxBytes} bytes`;
      refuse(
        [],
        `the graph needs more than ${limit} of memory. Shorten its delays and filters, or use fewer channels.`,
      );
    }
    this.#top += bytes;
    if (this.#top > size) {
      this.#memory.grow(Math.ceil((Math.min(MAX_BYTES, Math.max(this.#top, 1.5 * size)) - size) / PAGE_BYTES));
      const { buffer } = this.#memory;
      this.doubles = new Float64Array(buffer);
      this.singles = new Float32Array(buffer);
      for (const allocation of this.#live) allocation.view(buffer, allocation.address);
    }
    return address;
  }
}

/** Rounds a size up to one of eight in each octave, so that what an edit frees is likely to fit a later one. */
function sizeClass(bytes: number): number {
  const step = Math.max(LINE_BYTES, 2 ** (Math.floor(Math.log2(bytes)) - 3));
  return Math.max(1, Math.ceil(bytes / step)) * step;
}

/** A part of a graph's memory that is released as a whole. Everything that it allocates starts as zeros. */
export class Workspace {
  readonly #heap: Heap;
  readonly #allocations: Allocation[] = [];

  constructor(parent?: Workspace, maxBytes = MAX_BYTES) {
    this.#heap = parent ? parent.#heap : new Heap(maxBytes);
  }

  /** The most that the whole graph may allocate. */
  get maxBytes(): number {
    return this.#heap.maxBytes;
  }

  /** The whole memory, indexed by address over 8. */
  get doubles(): Float64Array {
    return this.#heap.doubles;
  }

  /** The whole memory, indexed by address over 4. */
  get singles(): Float32Array {
    return this.#heap.singles;
  }

  allocate(length: number): Region {
    const region = { address: 0, values: this.doubles };
    const view = (buffer: ArrayBuffer, address: number): void => {
      region.address = address;
      region.values = new Float64Array(buffer, address, length);
    };
    this.#allocations.push(this.#heap.allocate(length, view));
    return region;
  }

  /** The address of `length` numbers that need no view of their own. */
  reserve(length: number): number {
    const allocation = this.#heap.allocate(length, () => {});
    this.#allocations.push(allocation);
    return allocation.address;
  }

  /** A region that holds a copy of `values`. */
  hold(values: ArrayLike<number>): Region {
    const region = this.allocate(values.length);
    region.values.set(values);
    return region;
  }

  planar(channelCount: number, frames: number): Planar {
    // An odd number of cache lines keeps the channels out of each other's cache sets.
    const stride = (Math.ceil((frames * SAMPLE_BYTES) / LINE_BYTES) | 1) * LINE_BYTES;
    const channels = times(channelCount, () => this.doubles);
    const allocation = this.#heap.allocate((channelCount * stride) / SAMPLE_BYTES, (buffer, address) => {
      for (let channel = 0; channel < channelCount; channel++) {
        channels[channel] = new Float64Array(buffer, address + channel * stride, frames);
      }
    });
    this.#allocations.push(allocation);
    return { address: allocation.address, stride, channels };
  }

  instance<Exports>(kernel: Kernel<Exports>): Exports {
    return this.#heap.instance(kernel);
  }

  release(): void {
    for (const allocation of this.#allocations.splice(0)) this.#heap.free(allocation);
  }
}

/** The address of one sample. */
export function addressOf(planar: Planar, channel: number, frame = 0): number {
  return planar.address + channel * planar.stride + frame * SAMPLE_BYTES;
}
