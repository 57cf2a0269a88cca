import type { CovarianceForm } from "../../../src/algorithms/kalman/forms/form.js";
import { DEGREE } from "../../../src/algorithms/kalman/inertial/rotation.js";
import { partition } from "../../../src/algorithms/kalman/memory.js";
import { type Mode, MotionMixture, POSITION, STATES, VELOCITY } from "../../../src/algorithms/kalman/motion-mixture.js";
import type { Observation } from "../../../src/algorithms/kalman/observation.js";
import type { Transition } from "../../../src/algorithms/kalman/propagation/transition.js";
import type { SmootherGain } from "../../../src/algorithms/kalman/smoother.js";
import type { NodeState } from "../../../src/graph/node.js";
import type { Frame } from "../models/model.js";
import { ReportedMotion } from "./reported-motion.js";

/** The kinds of reading whose noise is learnt: a fix, a fix that has an accuracy, and a velocity. */
const FIX = 0;
const RATED_FIX = 1;
const MOTION = 2;
/** The Fisher information that the first guess of a variance is worth, and the most that the readings are. */
const INFORMATION = { first: 2, max: 50 };
/** The first guess at a fix's noise, as a part of the stated one. Too little noise never leaves a track worse than its fixes. */
const FIRST_NOISE = 0.3;
/** A variance changes by at most e to this power at one reading, and stays within e to the other of its first guess. */
const MAX_LOG_STEP = 1;
const MAX_LOG_FACTOR = 9;
/** For `#addScatter`: how many fixes it needs and follows, and the most that one counts for. The manoeuvre is in m²/s³. */
const SCATTER = { minFixes: 4, fixes: 30, maxGrowth: 9, leastPart: 0.25, manoeuvre: 4 };
/** The first guess at the noise of a reported velocity: in m/s, and as a part of the speed, with a speed or with only a course. */
const MOTION_NOISE = { least: 0.3, ofSpeed: 0.05, ofOnePart: 0.2 };
/** Below this, in m/s, a course means little, and a speed alone says that the receiver stands. */
const MIN_SPEED = 0.5;

export interface MixtureSettings {
  modes: readonly Mode[];
  /** In metres. With `learnsNoise`, it is only the least that the gate allows for. */
  measurementNoise: number;
  learnsNoise: boolean;
  maxNis: number;
}

/** A `MotionMixture` in the place of a tracker's form. It learns the fixes' noise, and takes a speed and a course too. */
export class MixtureForm implements CovarianceForm {
  readonly memory: Float64Array;
  readonly x: Float64Array;
  /** The present row's speed in m/s and its course in degrees, which are NaN if they are absent. */
  readonly reported = partition({ speed: 1, course: 1 });
  readonly motion = new ReportedMotion();
  /** For each kind of reading: the logarithm of a factor on its variance, and the information behind that. */
  readonly #noise = partition({ logFactors: 3, information: 3, sinceFix: 1 });
  /**
   * The last innovation, and over the last `count` fixes the means of the scatter, as a part of the stated variance, and
   * of the cube of the step.
   */
  readonly #scatter = partition({ innovation: 3, mean: 1, cubedStep: 1, count: 1 });
  readonly #mixture: MotionMixture;
  readonly #diffuse = new Float64Array(STATES * STATES);
  /** Where the step that leads to the present row is to be written, if it is smoothed. */
  #smootherGain: SmootherGain | undefined;
  /** The variance that the settings or the accuracy column give the present fix. */
  #stated = Number.NaN;

  constructor(
    readonly frame: Frame,
    readonly settings: MixtureSettings,
  ) {
    this.#mixture = new MotionMixture(settings.modes);
    this.memory = this.#mixture.memory;
    this.x = this.memory.subarray(0, STATES);
    this.#noise.information.fill(INFORMATION.first);
    if (settings.learnsNoise) this.#noise.logFactors[FIX] = 2 * Math.log(FIRST_NOISE);
    this.#noise.sinceFix[0] = Number.NaN;
    for (let i = 0; i < STATES; i++) this.#diffuse[i * STATES + i] = 1e4;
  }

  /** What it has learnt, which an outlier or a restart does not undo. */
  get learnt(): NodeState {
    return { noise: this.#noise.memory, scatter: this.#scatter.memory, motion: this.motion.sums.memory };
  }

  load(x: Float64Array, covarianceSqrt: Float64Array): void {
    this.#mixture.load(x, covarianceSqrt);
    this.#scatter.innovation[0] = Number.NaN;
    this.#smootherGain = undefined;
  }

  adoptState(): void {
    this.#mixture.adoptPosition();
  }

  predict(transition: Transition): void {
    this.#mixture.predict(transition);
    this.#noise.sinceFix[0] += transition.seconds;
  }

  writeSmootherGain(smootherGain: SmootherGain): void {
    this.#mixture.writeSmootherGain(smootherGain);
    this.#smootherGain = smootherGain;
  }

  /** To be called as each row begins. */
  beginRow(): void {
    this.#smootherGain = undefined;
  }

  covarianceSqrt(out: Float64Array): void {
    this.#mixture.covarianceSqrt(out);
  }

  variances(out: Float64Array): void {
    this.#mixture.variances(out);
  }

  update(observation: Observation): void {
    const { frame, settings, motion } = this;
    const mixture = this.#mixture;
    const isRated = frame.accuracy[0] > 0 && frame.accuracy[0] < 1e100;
    const kind = isRated ? RATED_FIX : FIX;
    let stated = settings.measurementNoise ** 2;
    if (isRated) stated = frame.accuracy[0] ** 2;
    this.#stated = stated;
    if (settings.learnsNoise) this.#bound(kind);
    motion.row.variance[0] = stated * Math.exp(this.#noise.logFactors[kind]);
    this.#checkMotion();

    // A fix is an outlier only if no mode explains it. Smooth fixes do not narrow the gate, as a receiver's error may step.
    mixture.reading.set(frame.reading);
    mixture.variance = Math.max(stated, motion.row.variance[0], stated * this.#scatter.mean[0]);
    mixture.compare();
    if (settings.learnsNoise) this.#addScatter();
    observation.nis = mixture.leastNis;
    if (!(mixture.leastNis <= settings.maxNis)) return;

    mixture.variance = motion.row.variance[0];
    for (let axis = 0; axis < 3; axis++) mixture.direction[axis] = 0;
    mixture.update(POSITION);
    observation.nis = Math.min(mixture.fit.nis, settings.maxNis);
    if (settings.learnsNoise) this.#learn(kind);
    this.#takeMotion();
    if (this.#smootherGain) mixture.writeSmootherGain(this.#smootherGain);
  }

  statistics(): Record<string, number | number[]> {
    const { logFactors, information } = this.#noise;
    const isLearnt = information[FIX] > INFORMATION.first;
    return isLearnt ? { measurementNoise: this.settings.measurementNoise * Math.exp(logFactors[FIX] / 2) } : {};
  }

  /**
   * Half the squared change between two innovations is at least the fixes' variance, and little more while they are
   * close in time. Unlike the innovations themselves, it does not grow when the track has been led astray.
   */
  #addScatter(): void {
    const { innovation, mean, cubedStep, count } = this.#scatter;
    const { reading } = this.frame;
    let squares = 0;
    for (let axis = 0; axis < 3; axis++) {
      squares += (reading[axis] - this.x[axis] - innovation[axis]) ** 2;
      innovation[axis] = reading[axis] - this.x[axis];
    }
    if (Number.isNaN(squares + this.motion.row.seconds[0])) return;
    count[0] = Math.min(count[0] + 1, SCATTER.fixes);
    cubedStep[0] += (this.motion.row.seconds[0] ** 3 - cubedStep[0]) / count[0];
    mean[0] += (Math.min(squares / 4 / this.#stated, SCATTER.maxGrowth * Math.max(1, mean[0])) - mean[0]) / count[0];
  }

  /** Keeps a learnt variance below that scatter, and above the part of it that no manoeuvre explains. */
  #bound(kind: number): void {
    const { logFactors } = this.#noise;
    const { mean, cubedStep, count } = this.#scatter;
    if (count[0] < SCATTER.minFixes) return;
    const least = SCATTER.leastPart * mean[0] - (SCATTER.manoeuvre * cubedStep[0]) / this.#stated;
    if (least > 0) logFactors[kind] = Math.max(logFactors[kind], Math.log(least));
    logFactors[kind] = Math.max(-MAX_LOG_FACTOR, Math.min(logFactors[kind], Math.log(mean[0])));
  }

  /** One step of recursive maximum likelihood, by Fisher's scoring. */
  #learn(kind: number): void {
    const { logFactors, information } = this.#noise;
    const { fit } = this.#mixture;
    information[kind] = Math.min(INFORMATION.max, information[kind] + fit.information);
    const step = Math.max(-MAX_LOG_STEP, Math.min(MAX_LOG_STEP, fit.score / information[kind]));
    logFactors[kind] = Math.max(-MAX_LOG_FACTOR, Math.min(MAX_LOG_FACTOR, logFactors[kind] + step));
  }

  /** When a column proves wrong, what it has done to the estimate is forgotten. */
  #checkMotion(): void {
    const { motion, reported, frame } = this;
    const { sinceFix } = this.#noise;
    const trusted = Number(motion.trustsSpeed) + Number(motion.trustsCourse);
    motion.row.speed[0] = reported.speed[0];
    motion.row.seconds[0] = sinceFix[0];
    this.#setCourse();
    if (Number.isNaN(sinceFix[0])) motion.restart(frame.reading);
    else motion.add(frame.reading);
    sinceFix[0] = 0;
    if (Number(motion.trustsSpeed) + Number(motion.trustsCourse) >= trusted) return;
    for (let axis = 0; axis < 3; axis++) this.x[VELOCITY + axis] = 0;
    this.#mixture.load(this.x, this.#diffuse);
  }

  /** Turns the course into a unit vector: north·cos(course) + east·sin(course). */
  #setCourse(): void {
    const { course } = this.motion.row;
    const fix = this.frame.reading;
    const fromAxis = Math.sqrt(fix[0] * fix[0] + fix[1] * fix[1]);
    const radius = Math.sqrt(fromAxis * fromAxis + fix[2] * fix[2]);
    const north = Math.cos(this.reported.course[0] * DEGREE);
    const east = Math.sin(this.reported.course[0] * DEGREE);
    course[0] = (-east * fix[1] - (north * fix[2] * fix[0]) / radius) / fromAxis;
    course[1] = (east * fix[0] - (north * fix[2] * fix[1]) / radius) / fromAxis;
    course[2] = (north * fromAxis) / radius;
  }

  /**
   * A speed and a course are a velocity. A speed alone reads the velocity along the estimate's direction, and a course
   * alone says that there is none across it.
   */
  #takeMotion(): void {
    const { motion, x } = this;
    const mixture = this.#mixture;
    const { reading, direction } = mixture;
    const { course, speed: reported } = motion.row;
    const hasSpeed = motion.trustsSpeed && reported[0] >= 0;
    const hasCourse = motion.trustsCourse && !Number.isNaN(course[0]);
    const estimated = Math.sqrt(x[VELOCITY] ** 2 + x[VELOCITY + 1] ** 2 + x[VELOCITY + 2] ** 2);
    const speed = hasSpeed ? reported[0] : estimated;
    const isWhole = hasSpeed && (hasCourse || speed < MIN_SPEED);
    if (!isWhole && !((hasSpeed || hasCourse) && estimated > MIN_SPEED)) return;
    const fix = this.frame.reading;
    const radius = Math.sqrt(fix[0] * fix[0] + fix[1] * fix[1] + fix[2] * fix[2]);
    for (let axis = 0; axis < 3; axis++) {
      const next = (axis + 1) % 3;
      const last = (axis + 2) % 3;
      reading[axis] = direction[axis] = 0;
      if (hasSpeed && hasCourse) reading[axis] = speed * course[axis];
      if (isWhole) continue;
      if (hasSpeed) direction[axis] = x[VELOCITY + axis] / estimated;
      else direction[axis] = (course[next] * fix[last] - course[last] * fix[next]) / radius;
      if (hasSpeed) reading[axis] = speed * direction[axis];
    }
    const ofSpeed = hasSpeed ? MOTION_NOISE.ofSpeed : MOTION_NOISE.ofOnePart;
    mixture.variance = (MOTION_NOISE.least ** 2 + (ofSpeed * speed) ** 2) * Math.exp(this.#noise.logFactors[MOTION]);
    mixture.update(VELOCITY);
    this.#learn(MOTION);
  }
}
