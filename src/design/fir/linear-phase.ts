/** The four types of linear-phase FIR. Each is a delay of half its span, times a real amplitude. */
import { refuse } from "../../check/error.js";
import { brief } from "../../check/wording.js";
import { times } from "../../math/arrays.js";
import type { ResponseType, Target } from "../spec/bands.js";

export class LinearPhase {
  readonly isSymmetric: boolean;
  /** The delay, in samples. */
  readonly centre: number;
  /** How many taps are free. */
  readonly terms: number;

  constructor(
    readonly length: number,
    readonly type: ResponseType,
  ) {
    this.isSymmetric = type === "multiband";
    this.centre = (length - 1) / 2;
    this.terms = this.isSymmetric ? Math.ceil(length / 2) : Math.floor(length / 2);
  }

  /** The amplitude is this factor times a polynomial in cos ω. */
  factorAt(cycles: number): number {
    const isOdd = this.length % 2 === 1;
    if (this.isSymmetric) return isOdd ? 1 : Math.cos(Math.PI * cycles);
    return Math.sin((isOdd ? 2 : 1) * Math.PI * cycles);
  }

  /** Those of 0 and the Nyquist frequency at which the gain is 0 whatever the taps. */
  get forcedNulls(): number[] {
    return [0, 0.5].filter((cycles) => Math.abs(this.factorAt(cycles)) < 1e-9);
  }

  /**
   * The taps whose amplitude is `amplitudeAt`, by frequency sampling (an inverse DFT). The amplitude must be one that
   * this type and length can have.
   */
  tapsFor(amplitudeAt: (cycles: number) => number): number[] {
    const { length } = this;
    const wave = this.isSymmetric ? Math.cos : Math.sin;
    const table = times(2 * length, (step) => wave((Math.PI * step) / length));
    const samples = times(
      Math.floor(length / 2) + 1,
      (bin) => (bin === 0 || 2 * bin === length ? 1 : 2) * amplitudeAt(bin / length),
    );
    const sign = this.type === "hilbert" ? -1 : 1;
    return this.unfold(
      times(this.terms, (tap) => {
        let total = 0;
        for (let bin = 0; bin < samples.length; bin++)
          total += samples[bin] * table[(bin * (length - 1 - 2 * tap)) % table.length];
        return (sign * total) / length;
      }),
    );
  }

  /** All the taps, from the first `terms`. */
  unfold(free: ArrayLike<number>): number[] {
    return times(this.length, (tap) => {
      const mirror = this.length - 1 - tap;
      if (tap < this.terms) return free[tap];
      return mirror === tap ? 0 : this.isSymmetric ? free[mirror] : 0 - free[mirror];
    });
  }

  /** The forced null at which `target` wants a gain, if any. */
  conflictWith({ bands, scale }: Target): number | undefined {
    return this.forcedNulls.find((cycles) =>
      bands.some(({ from, to, gainAt }) => from <= cycles && cycles <= to && Math.abs(gainAt(cycles)) > 1e-12 * scale),
    );
  }

  checkAllows(target: Target): void {
    const cycles = this.conflictWith(target);
    if (cycles === 0) refuse("bands", "a Hilbert transformer has no gain at 0 Hz. Start the first band above it.");
    if (cycles === undefined) return;
    refuse(
      "taps",
      `${this.length} ${this.isSymmetric ? "symmetric" : "antisymmetric"} taps force the gain to 0 at ${brief(target.rate / 2)} Hz, ` +
        `where a gain was asked for. Use ${this.length + 1} taps, or end the band lower.`,
    );
  }
}
