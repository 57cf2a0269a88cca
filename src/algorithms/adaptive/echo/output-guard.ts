import { meanWeight, SUBNORMAL_GUARD } from "../../../math/scalar.js";

/**
 * Two time constants, each with the most that subtracting the estimate may raise the power by over that time. A right
 * estimate raises it too, for moments in which the echo happens to cancel a near talker.
 */
const FAST = { seconds: 0.004, maxRise: 4 };
const SLOW = { seconds: 0.05, maxRise: 1.3 };
/** The time constant of the benefit, and the benefit at which the estimate clearly helps: that of 1.8 dB. */
const BENEFIT_SECONDS = 0.5;
const CLEAR_BENEFIT = 0.2;
/**
 * The slow rise and the harm are allowed in full only to an estimate whose benefit has lately reached `benefit`. One
 * that has proved nothing gets no rise, and a negative slack: it must help all the time.
 */
const TRUST = { benefit: 0.5, seconds: 30 };
/** Harm beyond `slack` may add up to `seconds`. This sum finds it in a quiet passage, where a loud one would hide it. */
const HARM = { slack: 0.05, seconds: 0.02 };
const RAMP_SECONDS = 0.001;

/**
 * Subtracts the estimate of the echo only while that makes the microphone quieter. With the microphone's power H and
 * the power L that the whole estimate would leave, the benefit is (H − L) / (H + L), and the harm is its negative. No
 * sample passes the microphone's highest so far.
 */
export class OutputGuard {
  readonly state = {
    /** H and L over the fast time, and then over the slow one. */
    powers: new Float64Array(4),
    benefit: new Float64Array(1),
    trust: new Float64Array(1),
    harm: new Float64Array(1),
    /** The share of the estimate that is subtracted. */
    share: new Float64Array(1),
    highest: new Float64Array(1),
  };
  readonly #weights;

  constructor(rate: number) {
    this.#weights = {
      fast: meanWeight(FAST.seconds, rate),
      slow: meanWeight(SLOW.seconds, rate),
      long: meanWeight(BENEFIT_SECONDS, rate),
      kept: 1 - meanWeight(TRUST.seconds, rate),
      ramp: 1 / (RAMP_SECONDS * rate),
      maxHarm: HARM.seconds * rate,
    };
  }

  get isHelping(): boolean {
    return this.state.benefit[0] > CLEAR_BENEFIT;
  }

  /** Whether the estimate has helped in the last seconds. Loud double talk hides that it still does. */
  get isTrusted(): boolean {
    return this.state.trust[0] > 0.5;
  }

  /** Starts as if the estimate had long been right. */
  startTrusting(): void {
    this.state.benefit[0] = this.state.share[0] = 1;
  }

  /** Forgets the harm that the estimate did before its filter was moved. */
  startAfresh(): void {
    this.state.benefit[0] = this.state.trust[0] = 0;
  }

  /** Fills `error`, and leaves in `estimate` what was subtracted. */
  apply(microphone: Float64Array, estimate: Float64Array, error: Float64Array, from: number, to: number): void {
    const { state } = this;
    const { powers } = state;
    const { fast, slow, long, kept, ramp, maxHarm } = this.#weights;
    let heardFast = powers[0];
    let leftFast = powers[1];
    let heardSlow = powers[2];
    let leftSlow = powers[3];
    let benefit = state.benefit[0];
    let trust = state.trust[0];
    let harm = state.harm[0];
    let share = state.share[0];
    let highest = state.highest[0];
    for (let frame = from; frame < to; frame++) {
      const heard = microphone[frame];
      const left = heard - estimate[frame];
      heardFast += fast * (heard * heard + SUBNORMAL_GUARD - heardFast);
      leftFast += fast * (left * left + SUBNORMAL_GUARD - leftFast);
      heardSlow += slow * (heardFast - heardSlow);
      leftSlow += slow * (leftFast - leftSlow);
      benefit += long * ((heardSlow - leftSlow) / (heardSlow + leftSlow) + SUBNORMAL_GUARD - benefit);
      trust = kept * trust + SUBNORMAL_GUARD;
      if (benefit > TRUST.benefit * trust) trust = Math.min(1, benefit / TRUST.benefit);
      harm += (leftFast - heardFast) / (leftFast + heardFast) - HARM.slack * (2 * trust - 1);
      if (harm < 0) harm = 0;
      else if (harm > 1.5 * maxHarm) harm = 1.5 * maxHarm;

      const mostLeft = FAST.maxRise * heardFast;
      const helps = benefit > 0 && harm <= maxHarm * trust * trust;
      if (helps && leftFast < mostLeft && leftSlow < (1 + (SLOW.maxRise - 1) * trust) * heardSlow) {
        share = Math.min(1, share + ramp);
      } else {
        share = Math.max(0, share - ramp);
        if (share * leftFast > mostLeft) share = mostLeft / leftFast;
      }
      if (Math.abs(heard) > highest) highest = Math.abs(heard);
      let output = heard - share * estimate[frame];
      if (Math.abs(output) > highest) output = output > 0 ? highest : -highest;
      error[frame] = output;
      estimate[frame] = heard - output;
    }
    powers[0] = heardFast;
    powers[1] = leftFast;
    powers[2] = heardSlow;
    powers[3] = leftSlow;
    state.benefit[0] = benefit;
    state.trust[0] = trust;
    state.harm[0] = harm;
    state.share[0] = share;
    state.highest[0] = highest;
  }
}
