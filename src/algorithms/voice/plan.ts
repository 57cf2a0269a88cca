/** The layout of the short-time spectra that the noise suppressor works on. */
export interface SpectrumPlan {
  bins: number;
  /** The distance between bins, in hertz. */
  binHz: number;
  /** Spectra in a second. */
  frameRate: number;
}

/** The first bin at or above a frequency, or `bins` if there is none. */
export const binAt = (hertz: number, { bins, binHz }: SpectrumPlan): number =>
  Math.min(bins, Math.round(hertz / binHz));

/** Gives digital silence a power that can be divided by. */
export const MIN_POWER = 1e-100;
