/** A block's lead is the logarithm of the main filter's error energy over the shadow's, and counts for at most this. */
const MAX_LEAD = 2;
/** The shadow goes on trial, or is reset, when its lead or lag beyond `margin` has added up to `seconds`. */
const WINNING = { margin: 0.3, seconds: 0.08 };
const LOSING = { margin: 0.7, seconds: 0.1 };
/**
 * A trial lasts `seconds`, and counts from `from` on. The lead must then pass `margin` on average, and the trial ends
 * early once it has fallen short by `maxDeficit`, in seconds.
 */
const TRIAL = { seconds: 0.15, from: 0.05, margin: 0.2, maxDeficit: 0.03 };

export type Verdict = "none" | "adopt" | "reset";

/**
 * Compares the shadow filter's error with the main filter's, by cumulative sums (Page, 1954).
 *
 * A lead does not prove that the room has changed. A quick filter can also follow a near talker's vowel, if the far end
 * has a harmonic close to it. That lasts only while the filter keeps learning, so a shadow that leads is put on trial:
 * it stops learning, and is adopted only if it stays ahead.
 */
export class ShadowContest {
  /** The last block's error energy in the main filter and in the shadow. Set both before `judge`. */
  readonly energies = new Float64Array(2);
  readonly state = {
    winning: new Float64Array(1),
    losing: new Float64Array(1),
    trialSeconds: new Float64Array(1),
    trialLead: new Float64Array(1),
  };

  constructor(readonly blockSeconds: number) {}

  get isOnTrial(): boolean {
    return this.state.trialSeconds[0] > 0;
  }

  judge(): Verdict {
    const { winning, losing, trialSeconds, trialLead } = this.state;
    const seconds = this.blockSeconds;
    const lead = Math.max(-MAX_LEAD, Math.min(MAX_LEAD, Math.log(this.energies[0] / this.energies[1])));
    if (this.isOnTrial) {
      trialSeconds[0] += seconds;
      if (trialSeconds[0] > TRIAL.from) trialLead[0] += seconds * (lead - TRIAL.margin);
      if (trialSeconds[0] <= TRIAL.seconds && trialLead[0] >= -TRIAL.maxDeficit) return "none";
      const hasPassed = trialLead[0] > 0;
      this.clear();
      return hasPassed ? "adopt" : "none";
    }
    winning[0] = Math.max(0, winning[0] + seconds * (lead - WINNING.margin));
    losing[0] = Math.max(0, losing[0] + seconds * (-lead - LOSING.margin));
    if (winning[0] > WINNING.seconds) trialSeconds[0] = seconds;
    return losing[0] > LOSING.seconds ? "reset" : "none";
  }

  clear(): void {
    const { winning, losing, trialSeconds, trialLead } = this.state;
    winning[0] = losing[0] = trialSeconds[0] = trialLead[0] = 0;
  }
}
