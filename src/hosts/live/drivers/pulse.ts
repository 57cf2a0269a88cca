/** Sound through a PulseAudio or PipeWire server, by calling libpulse. */
import type { Direction, Driver, StreamRequest, Streams } from "./driver.js";
import { PulseConnection } from "./pulse-connection.js";
import type { DeviceInfo } from "./pulse-library.js";
import { PulseCapture, type PulseDevice, PulsePlayback } from "./pulse-streams.js";

const toDevice = ({ name, description }: DeviceInfo): PulseDevice => ({ id: name, label: description });

export class PulseDriver implements Driver {
  readonly name = "PulseAudio";
  readonly #connection = new PulseConnection();

  devices(direction: Direction): PulseDevice[] {
    return this.#connection.listDevices(direction).map(toDevice);
  }

  defaultDevice(direction: Direction): PulseDevice | undefined {
    const { PULSE_SOURCE, PULSE_SINK } = process.env;
    const name = direction === "input" ? PULSE_SOURCE || "@DEFAULT_SOURCE@" : PULSE_SINK || "@DEFAULT_SINK@";
    const info = this.#connection.findDevice(direction, name);
    return info && { ...toDevice(info), isDefault: true };
  }

  nativeRate(direction: Direction, { id }: PulseDevice): number | undefined {
    return this.#connection.findDevice(direction, id)?.sample_spec.rate;
  }

  open(request: StreamRequest): Streams {
    const connection = this.#connection;
    const { input, output, period, rate } = request;
    const playback = output && new PulsePlayback(connection, output.device, output.channels, request);
    const capture = input && new PulseCapture(connection, "input", input.device, input.channels, request);
    const periodUs = Math.round((1e6 * period) / rate);
    return {
      capture,
      playback,
      wait(mayBlock) {
        // A turn moves one packet. Turning until nothing happens sends all that was written before this thread sleeps.
        let hasWorked = false;
        while (connection.turn(0)) hasWorked = true;
        if (mayBlock && !hasWorked) connection.turn(periodUs);
        capture?.check();
        playback?.check();
      },
      close: () => connection.pulse.pa_context_disconnect(connection.context),
    };
  }
}
