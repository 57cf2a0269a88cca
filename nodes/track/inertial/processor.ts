import { AttitudeFilter } from "../../../src/algorithms/kalman/inertial/attitude.js";
import { OFFSET } from "../../../src/algorithms/kalman/inertial/heading.js";
import { DEGREE, fromUp, toMatrix, turn } from "../../../src/algorithms/kalman/inertial/rotation.js";
import { partition } from "../../../src/algorithms/kalman/memory.js";
import { SmootherGain } from "../../../src/algorithms/kalman/smoother.js";
import { relocate } from "../../../src/check/error.js";
import type { NodeState, Ports, Signal, Statistic } from "../../../src/graph/node.js";
import type { Counter } from "../../../src/kernel/runner.js";
import { times } from "../../../src/math/arrays.js";
import { readEstimate } from "../carry-over.js";
import { RowClock, type TrackerContext } from "../clock.js";
import type { InputLayout } from "../models/linear-model.js";
import { TILT_NOISE } from "../models/tilt.js";
import { OutlierLog } from "../outliers.js";
import { type KalmanParams, MAX_LIVE_LAG } from "../params.js";
import type { KalmanProcessor } from "../processor.js";
import type { Port } from "../report.js";
import { Pose, poseLabels } from "./pose.js";
import { type InertialSettings, inertialSettings } from "./settings.js";
import { AttitudeSmoother } from "./smoother.js";
import { UnitCheck } from "./unit-check.js";

/** Readings beyond the range of any such sensor are glitches: in rad/s, and in units of gravity. */
const MAX_RATE = 5000 * DEGREE;
const MAX_FORCE = 40;
/** In any unit. Products of such sizes stay within the range of a double. */
const MAX_SQUARED_SIZE = 1e60;

/** The `orientation` preset, and `tilt` with a `motion`, as a node. */
export class InertialProcessor implements KalmanProcessor<KalmanParams> {
  readonly channels: Record<Port, readonly string[]>;
  readonly latency: number;
  /** A blend of two angles may point anywhere. */
  readonly crossfade = false;
  readonly #settings: InertialSettings;
  readonly #filter: AttitudeFilter;
  readonly #pose: Pose;
  readonly #smoother: AttitudeSmoother | undefined;
  readonly #progress = partition({ lastTime: 1, outliersInARow: 1 });
  readonly #clock: RowClock;
  readonly #outliers: OutlierLog;
  readonly #units: UnitCheck;
  readonly #restarts: Counter;
  readonly #disturbed: Counter | undefined;
  readonly #restartEvent = { type: "restart" };
  readonly #vector = new Float64Array(3);

  constructor(
    readonly params: KalmanParams,
    readonly layout: InputLayout,
    readonly context: TrackerContext,
  ) {
    this.#settings = inertialSettings(params, layout, context);
    this.#filter = new AttitudeFilter(this.#settings);
    this.#pose = new Pose(params.model.preset === "orientation");
    this.#smoother = params.lag > 0 ? new AttitudeSmoother(this.#filter, this.#pose, params.lag) : undefined;
    this.#progress.lastTime[0] = Number.NaN;
    this.#outliers = new OutlierLog(context, params.restartAfter);
    this.#restarts = context.counter("restarts");
    this.#clock = new RowClock(this.#progress.lastTime, params.backwards, true, context);
    this.#disturbed = this.#settings.hasField ? context.counter("disturbed") : undefined;
    this.#units = new UnitCheck(context);
    this.channels = poseLabels(this.#pose.hasYaw);
    this.latency = params.lag;
  }

  get state(): NodeState {
    return { ...this.#filterState, ...this.#smoother?.state };
  }

  get #filterState(): NodeState {
    const [progress, rejections, units] = [this.#progress, this.#outliers, this.#units.sums].map(
      ({ memory }) => memory,
    );
    return { ...this.#filter.state, clock: progress, rejections, units };
  }

  process(inputs: Ports<string>, outputs: Ports<Port>, frames: number): void {
    const smoother = this.#smoother;
    const wantsVariance = outputs.variance.isUnread !== true;
    const skipsLeadIn = this.latency > MAX_LIVE_LAG || this.context.isWhole === true;
    smoother?.begin(wantsVariance);
    // The matrix is not part of the state, which may have been replaced since the last block.
    toMatrix(this.#filter.strapdown.matrix, this.#filter.strapdown.now.attitude);
    for (let frame = 0; frame < frames; frame++) {
      const hasCorrected = this.#step(inputs, frame);
      if (smoother) {
        smoother.record();
        smoother.recall(skipsLeadIn && smoother.counts.rows[0] <= this.latency ? 0 : this.latency);
      } else if (hasCorrected || frame === 0) {
        this.#readFilters(wantsVariance);
      }
      this.#pose.write(outputs, frame, smoother !== undefined);
    }
  }

  /** Writes the rows that the lag held back, and after them the last estimate again. */
  flush(outputs: Ports<Port>, frames: number): void {
    const smoother = this.#smoother;
    const flushed = smoother?.counts.flushed ?? new Float64Array(1);
    if (flushed[0] === 0) smoother?.begin(outputs.variance.isUnread !== true);
    if (!smoother) {
      this.#readFilters(true);
      this.#describeRow();
      this.#pose.row.innovation.fill(Number.NaN);
      this.#pose.row.nis.fill(Number.NaN);
    }
    // From the newest row back, which is the way that the smoother goes.
    for (let frame = frames - 1; frame >= 0; frame--) {
      smoother?.recall(Math.max(0, this.latency - 1 - flushed[0] - frame));
      this.#pose.write(outputs, frame, smoother !== undefined);
    }
    flushed[0] += frames;
  }

  #readFilters(wantsVariance: boolean): void {
    const { inclination, heading } = this.#filter;
    if (heading) this.#pose.heading[0] = heading.x[OFFSET];
    if (!wantsVariance) return;
    inclination.hold();
    heading?.hold();
    this.#pose.setSpread(inclination.held, heading?.held);
  }

  /** Takes one row into the filter and the pose, and gives whether it ended an interval. */
  #step(inputs: Ports<string>, frame: number): boolean {
    const filter = this.#filter;
    const { sample } = filter.strapdown;
    const action = this.#advanceClock(inputs.in, frame);
    const hadStarted = filter.status.hasStarted[0] === 1;
    if (action === "restart") filter.lose();
    this.#load(inputs, frame, action === "skip");
    const outcome = action === "skip" ? "integrated" : filter.step();
    if (outcome === "restarted" && hadStarted) {
      this.#restarts.count++;
      this.context.emit(this.#restartEvent, frame);
    }
    if (outcome === "corrected" && this.#disturbed && filter.heading?.verdict === "disturbed") this.#disturbed.count++;
    if (outcome !== "integrated") this.#smoother?.endInterval(outcome === "restarted");
    this.#units.add(sample, frame);
    this.#describeRow();
    return outcome !== "integrated";
  }

  #advanceClock({ time }: Signal, frame: number): ReturnType<RowClock["advance"]> {
    try {
      return this.#clock.advance(time, frame);
    } catch (error) {
      throw relocate(error, [], `row ${this.context.stream.frame + frame + 1}`);
    }
  }

  /** Fills the filter's sample. A sensor's three readings are missing together, as they are if they are out of range. */
  #load(inputs: Ports<string>, frame: number, isSkipped: boolean): void {
    const { channels, toRadians, measurementNoise } = this.#settings;
    const { inclination, strapdown } = this.#filter;
    const { seconds, rate, force, field } = strapdown.sample;
    const given = inputs.in.channels;
    seconds[0] = this.#clock.seconds;
    const x = given[channels[0]][frame] * toRadians;
    const y = given[channels[1]][frame] * toRadians;
    const z = given[channels[2]][frame] * toRadians;
    rate[0] = x;
    rate[1] = y;
    rate[2] = z;
    if (isSkipped || !(x * x + y * y + z * z <= MAX_RATE ** 2)) rate[0] = Number.NaN;
    loadVector(force, given, channels, 3, frame);
    if (isSkipped) force[0] = Number.NaN;
    if (channels.length > 6) loadVector(field, given, channels, 6, frame);
    else field[0] = Number.NaN;
    let noise = measurementNoise;
    if (inputs.accuracy && inputs.accuracy.channels[0][frame] > 0)
      noise = Math.min(1e6, inputs.accuracy.channels[0][frame]);
    inclination.looseness = (noise / TILT_NOISE.measurementNoise) ** 2;
    this.#gate(frame);
  }

  /** Sets the row's innovation, which is the accelerometer's reading less gravity, and rejects a reading that is too far. */
  #gate(frame: number): void {
    const { params } = this;
    const filter = this.#filter;
    const { status, strapdown, inclination } = filter;
    const { force } = strapdown.sample;
    const { innovation, nis } = this.#pose.row;
    const { outliersInARow } = this.#progress;
    const { matrix } = strapdown;
    const scale = status.isLost[0] === 0 ? 1 / status.gravity[0] : 0;
    const x = force[0] * scale - matrix[6];
    const y = force[1] * scale - matrix[7];
    const z = force[2] * scale - matrix[8];
    if (!(scale > 0) || Number.isNaN(x)) {
      innovation[0] = innovation[1] = innovation[2] = nis[0] = Number.NaN;
      return;
    }
    innovation[0] = x;
    innovation[1] = y;
    innovation[2] = z;
    nis[0] = (x * x + y * y + z * z) / (inclination.looseness * TILT_NOISE.measurementNoise ** 2);
    const isOutOfRange = x * x + y * y + z * z > MAX_FORCE ** 2;
    if (!isOutOfRange && !(params.gate !== undefined && nis[0] > params.gate ** 2)) {
      outliersInARow[0] = 0;
      this.#outliers.accept(1);
      return;
    }
    const isJump = ++outliersInARow[0] >= params.restartAfter;
    this.#outliers.distance = Math.sqrt(nis[0]);
    this.#outliers.reject(frame, isJump);
    if (!isJump) {
      force[0] = Number.NaN;
      return;
    }
    outliersInARow[0] = 0;
    filter.lose();
    if (isOutOfRange && this.#settings.gravity === undefined) status.gravity[0] = Number.NaN;
  }

  /** Sets the pose's attitude, carried forward over the time by which the gyroscope is late. */
  #describeRow(): void {
    const { strapdown, inclination, status } = this.#filter;
    const { row } = this.#pose;
    const { rate, attitude } = strapdown.now;
    const { bias } = inclination;
    const delay = this.#settings.gyroscopeDelay;
    const angles = this.#vector;
    angles[0] = (rate[0] - bias[0]) * delay;
    angles[1] = (rate[1] - bias[1]) * delay;
    angles[2] = (rate[2] - bias[2]) * delay;
    if (status.hasStarted[0] === 0) angles[0] = Number.NaN;
    turn(row.attitude, attitude, angles, false);
    row.elapsed[0] = strapdown.sums.seconds[0];
  }

  /** A snapshot of the first release's `imu-tilt` holds the plain `tilt` model. */
  migrate(saved: NodeState): NodeState {
    if (!saved.estimate) return saved;
    const fresh = new InertialProcessor(this.params, this.layout, { ...this.context, kernels: undefined });
    fresh.#takeOverPlainTilt(saved, this.params);
    return fresh.state;
  }

  /** Keeps the estimate through a change of form, noise, motion or lag. */
  update({ params, state }: { params: KalmanParams; state: NodeState }): undefined {
    if (state.estimate) return void this.#takeOverPlainTilt(state, params);
    if (!state.attitude) return;
    const { inclination, heading } = this.#filter;
    const forms = { inclination, heading, iron: heading?.hardIron };
    for (const [name, values] of Object.entries(this.#filterState)) {
      const part = forms[name as keyof typeof forms];
      if (!state[name]) continue;
      if (part && params.form !== this.params.form) part.adopt(readEstimate(state[name], params.form, part.size));
      else values.set(state[name]);
    }
    const { gravity } = this.#settings;
    if (gravity !== undefined) this.#filter.status.gravity[0] = gravity;
    if (state.rows) this.#smoother?.adopt(state);
    else this.#smoother?.endInterval(true);
  }

  /** That model's state is "up" in the sensor's frame and the bias, and its control is the gyroscope's last reading. */
  #takeOverPlainTilt(
    { estimate, progress, unseen, control, records, extent }: NodeState,
    { form }: KalmanParams,
  ): void {
    const { x } = readEstimate(estimate, form, 6) ?? {};
    if (!x || control?.length !== 3 || unseen.includes(1)) return;
    this.#progress.lastTime[0] = progress[0];
    this.#filter.startFrom(x.subarray(0, 3), x.subarray(3), control);
    const smoother = this.#smoother;
    if (!smoother) return;
    smoother.endInterval(true);
    const { row } = this.#pose;
    row.innovation.fill(Number.NaN);
    row.nis.fill(Number.NaN);
    for (const up of heldDirections(x, records, extent)) {
      fromUp(row.attitude, up);
      smoother.record();
    }
  }

  stats(): Record<string, Statistic> {
    const { inclination, status, heading } = this.#filter;
    return {
      meanNis: null,
      noiseSettings: "unknown",
      gyroscopeBias: Array.from(inclination.bias, (rate) => rate / DEGREE),
      gravity: status.gravity[0] || null,
      ...(heading && { magnetometerOffset: [...heading.hardIron.found.offset] }),
    };
  }
}

/** Reads x, y and z from the channels that `chosen` lists from `first`. All zeros is a sensor's way to give no reading. */
function loadVector(
  out: Float64Array,
  given: readonly Float64Array[],
  chosen: readonly number[],
  first: number,
  frame: number,
): void {
  const x = given[chosen[first]][frame];
  const y = given[chosen[first + 1]][frame];
  const z = given[chosen[first + 2]][frame];
  const squared = x * x + y * y + z * z;
  out[0] = x;
  out[1] = y;
  out[2] = z;
  if (!(squared > 0 && squared < MAX_SQUARED_SIZE)) out[0] = Number.NaN;
}

/** The smoothed "up" of each row that a plain `tilt` model's lag holds back, the oldest first. */
function heldDirections(
  newest: Float64Array,
  records?: Float64Array,
  [last, held]: Iterable<number> = [0, 0],
): Float64Array[] {
  const gain = new SmootherGain(newest.length);
  // Each row also has an innovation and its normalised square.
  const width = gain.memory.length + 4;
  const x = newest.slice();
  return times(held, (age) => {
    const up = x.slice(0, 3);
    if (records) gain.smoothState(x, records, ((last - age) * width + records.length) % records.length);
    return up;
  }).reverse();
}
