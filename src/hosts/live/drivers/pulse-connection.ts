/** A connection to a PulseAudio or PipeWire server. Its event loop turns only when this thread turns it. */
import { RunError } from "../../../check/error.js";
import type { Direction } from "./driver.js";
import type { Pointer } from "./native.js";
import { CONTEXT_NO_AUTOSPAWN, CONTEXT_STATE, type DeviceInfo, loadPulse, OPERATION_RUNNING } from "./pulse-library.js";

const TURN_US = 20_000;
/** Turns are counted and not timed, so that a process that was suspended does not take the server for dead. */
const MAX_IDLE_TURNS = 250;

export class PulseConnection {
  readonly pulse = loadPulse();
  readonly context: Pointer;
  readonly #loop = this.pulse.pa_mainloop_new();
  readonly #onDevice: Pointer;
  #found: DeviceInfo[] = [];

  constructor() {
    const { pulse } = this;
    this.context = pulse.pa_context_new(pulse.pa_mainloop_get_api(this.#loop), "Tapline");
    this.#onDevice = pulse.koffi.register((_: Pointer, info: Pointer | null) => {
      if (info) this.#found.push(pulse.koffi.decode(info, "DeviceInfo"));
    }, "DeviceCallback *");
    const state = (): number => pulse.pa_context_get_state(this.context);
    if (pulse.pa_context_connect(this.context, null, CONTEXT_NO_AUTOSPAWN, null) === 0)
      this.turnWhile(() => state() < CONTEXT_STATE.ready);
    if (state() !== CONTEXT_STATE.ready) throw new RunError(`no server answers (${this.lastError})`);
  }

  get lastError(): string {
    return this.pulse.pa_strerror(this.pulse.pa_context_errno(this.context)).toLowerCase();
  }

  /** Sends what is queued and takes in what has come, waiting up to `timeoutUs`. Gives whether anything happened. */
  turn(timeoutUs: number): boolean {
    this.pulse.pa_mainloop_prepare(this.#loop, timeoutUs);
    this.pulse.pa_mainloop_poll(this.#loop);
    return this.pulse.pa_mainloop_dispatch(this.#loop) > 0;
  }

  turnWhile(isWaiting: () => boolean): void {
    for (let idleTurns = 0; isWaiting(); ) {
      if (!this.turn(TURN_US) && ++idleTurns > MAX_IDLE_TURNS)
        throw new RunError("the sound server has stopped answering. Check it, and start again.");
    }
  }

  /** Waits for a request's answer. A request on a broken connection is null. */
  complete(operation: Pointer | null): void {
    if (!operation) return;
    this.turnWhile(() => this.pulse.pa_operation_get_state(operation) === OPERATION_RUNNING);
    this.pulse.pa_operation_unref(operation);
  }

  listDevices(direction: Direction): DeviceInfo[] {
    const { pa_context_get_source_info_list: sources, pa_context_get_sink_info_list: sinks } = this.pulse;
    return this.#collect((direction === "input" ? sources : sinks)(this.context, this.#onDevice, null));
  }

  findDevice(direction: Direction, name: string): DeviceInfo | undefined {
    const { pa_context_get_source_info_by_name: source, pa_context_get_sink_info_by_name: sink } = this.pulse;
    return this.#collect((direction === "input" ? source : sink)(this.context, name, this.#onDevice, null))[0];
  }

  #collect(operation: Pointer | null): DeviceInfo[] {
    this.#found = [];
    this.complete(operation);
    return this.#found;
  }
}
