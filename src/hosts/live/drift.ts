/**
 * Follows the difference between two devices' clocks. If the input runs fast by the fraction d and is resampled by the
 * correction u, the latency's error e grows as de/dt = d − u. A proportional-integral controller, u = Kp e + Ki ∫e dt,
 * brings e to 0 and its integral to d. With Ki = Kp² / 4 the loop is critically damped, with a time constant of 2 / Kp.
 */
import { clamp } from "../../math/scalar.js";

/** Per second. A millisecond of error gives 100 ppm. */
const PROPORTIONAL_GAIN = 0.1;
const INTEGRAL_GAIN = PROPORTIONAL_GAIN ** 2 / 4;
/** 1.7 cents of pitch, which is too little to hear. Crystals are within a tenth of this. */
const MAX_CORRECTION = 1000e-6;
/** The error is smoothed over this time, so that the jitter of its measurement does not reach the pitch. */
const SMOOTHING_SECONDS = 2;
/** The correction stops once it has averaged less than this for `IDLE_SECONDS`. */
const IDLE_CORRECTION = 2e-6;
const IDLE_SECONDS = 60;

export class DriftController {
  /** u above. It is exactly 0 while the controller is off. */
  correction = 0;
  #isOn = false;
  #error = 0;
  #drift = 0;
  /** The time since the correction was last checked for being idle, and its integral over that time. */
  #elapsed = 0;
  #corrected = 0;

  /** The controller stays off until the error is more than `deadband` seconds. */
  constructor(readonly deadband: number) {}

  /** Takes the latency's error in seconds, as measured over the last `seconds`. */
  update(error: number, seconds: number): void {
    this.#error += (error - this.#error) * Math.min(1, seconds / SMOOTHING_SECONDS);
    this.#isOn ||= Math.abs(this.#error) > this.deadband;
    if (!this.#isOn) return;
    const wanted = this.#drift + PROPORTIONAL_GAIN * this.#error;
    this.correction = clamp(wanted, -MAX_CORRECTION, MAX_CORRECTION);
    // Integrating while the correction is at its limit would only make it overshoot later.
    if (this.correction === wanted) this.#drift += INTEGRAL_GAIN * this.#error * seconds;
    this.#stopIfIdle(seconds);
  }

  /** For when the latency has been put right in one step. What is known of the drift still holds. */
  clearError(): void {
    this.#error = 0;
  }

  #stopIfIdle(seconds: number): void {
    this.#elapsed += seconds;
    this.#corrected += this.correction * seconds;
    if (this.#elapsed < IDLE_SECONDS) return;
    if (Math.abs(this.#corrected) < IDLE_CORRECTION * this.#elapsed && Math.abs(this.#error) < this.deadband / 4) {
      this.#isOn = false;
      this.correction = 0;
      this.#drift = 0;
    }
    this.#elapsed = 0;
    this.#corrected = 0;
  }
}
