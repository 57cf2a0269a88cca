/** A serial port as a stream of bytes that outlasts its being unplugged. */
import { existsSync } from "node:fs";
import { PassThrough, type Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { RunError, TaplineError } from "../../check/error.js";
import type { Notify } from "../../io/recording.js";
import { CANCEL } from "../../io/text.js";

type Callback = (error: Error | null) => void;

/** What we use of `serialport`. */
interface Port extends Readable {
  open(done: Callback): void;
  close(done: Callback): void;
  drain(done: Callback): void;
}
interface PortClass {
  new (options: { path: string; baudRate: number; autoOpen: false }): Port;
  list(): Promise<{ path: string; vendorId?: string }[]>;
}

/** In a variable, so that no bundler follows it. */
const PACKAGE = "serialport";
/** How often an open port is checked, and a lost one tried again. */
const POLL_MS = 250;
/** Bytes that come this soon after opening belong to a line that was under way. USB adapters hold bytes for up to 16 ms. */
const MID_LINE_MS = 30;
/** A board cannot be made to wait, so its bytes are kept while the output is held up, but no more of them than this. */
const MAX_BACKLOG_BYTES = 2 ** 24;

export interface PortOptions {
  baud: number;
  /** Whether the bytes are lines, so that a cut one can be marked. */
  isText: boolean;
  warn: Notify;
  note: Notify;
}

/** The stream has no end. Destroying it closes the port. */
export async function openSerialPort(path: string, options: PortOptions): Promise<Readable> {
  const SerialPort = await loadSerialPort();
  const connect = (): Promise<Port> =>
    new Promise((resolve, reject) => {
      const port = new SerialPort({ path, baudRate: options.baud, autoOpen: false });
      port.open((error) => (error ? reject(error) : resolve(port)));
    });
  const first = await connect().catch(async (error) =>
    Promise.reject(portError(error, path, await usbPorts(SerialPort))),
  );
  const output = new PassThrough();
  keepReading(first, connect, output, path, options).catch((error) => output.destroy(error));
  return output;
}

async function keepReading(
  first: Port,
  connect: () => Promise<Port>,
  output: PassThrough,
  path: string,
  { baud, isText, warn, note }: PortOptions,
): Promise<void> {
  let isMidLine = false;
  let isDropping = false;
  const markCut = (text: string): void => void (isText && !output.destroyed && output.write(text));
  const pass = (chunk: Buffer): void => {
    const isFull = output.writableLength > MAX_BACKLOG_BYTES;
    if (isFull && !isDropping)
      warn(`${path}: the output has fallen 16 MiB behind, so bytes are lost until it catches up.`);
    if (isDropping && !isFull) markCut(CANCEL);
    isDropping = isFull;
    isMidLine = !/[\r\n]/.test(String.fromCharCode(chunk[chunk.length - 1]));
    if (!isFull && !output.destroyed) output.write(chunk);
  };

  for (let port: Port | undefined = first; port; ) {
    let mayBeMidLine = true;
    const opened = setTimeout(
      (isFirst) => {
        mayBeMidLine = false;
        note(`${path} is open ${isFirst ? `at ${baud} baud. Ctrl-C stops.` : "again."}`);
      },
      MID_LINE_MS,
      port === first,
    );
    port.on("data", (chunk: Buffer) => {
      if (mayBeMidLine) markCut(CANCEL);
      mayBeMidLine = false;
      pass(chunk);
    });
    await untilLost(port, output);
    clearTimeout(opened);
    if (output.destroyed) return;
    if (isMidLine) markCut(`${CANCEL}\n`);
    isMidLine = false;
    warn(`${path} has gone away. It will be opened again when it is back.`);
    for (port = undefined; !port && !output.destroyed; ) {
      await sleep(POLL_MS);
      // A device that has just appeared may refuse for a moment, until its permissions are set.
      port = await connect().catch(() => undefined);
    }
  }
}

/** Closes the port once it has failed, or once `output` has been destroyed. */
async function untilLost(port: Port, output: PassThrough): Promise<void> {
  let stop = (): void => {};
  const lost = new Promise<void>((resolve) => {
    stop = resolve;
  });
  // The library misses some unpluggings until the port is used. Draining uses it, and sends nothing.
  const probe = setInterval(
    () => port.drain((error) => error && !/interrupted/i.test(error.message) && stop()),
    POLL_MS,
  );
  port.on("close", stop).on("error", stop);
  output.on("close", stop);
  if (!output.destroyed) await lost;
  clearInterval(probe);
  output.off("close", stop);
  // It has closed itself already, if it saw the failure.
  await new Promise((resolve) => port.close(resolve));
}

async function loadSerialPort(): Promise<PortClass> {
  try {
    return (await import(/* @vite-ignore */ /* webpackIgnore: true */ PACKAGE)).SerialPort;
  } catch (error) {
    const [reason] = (error as Error).message.split("\n");
    const problem = /^Cannot find (module|package) 'serialport'/.test(reason)
      ? `a serial port needs the optional package ${PACKAGE}. Install it`
      : `the package ${PACKAGE} could not be loaded (${reason}). Install it again`;
    throw new RunError(`${problem}: npm install ${PACKAGE}@13`);
  }
}

/** Listing needs udevadm on Linux, which a container may lack. */
const usbPorts = (SerialPort: PortClass): Promise<string[]> =>
  SerialPort.list().then(
    (ports) => ports.filter(({ vendorId }) => vendorId).map(({ path }) => path),
    () => [],
  );

/** The library gives the system's words for a failure, and no code. */
export function portError({ message }: Error, path: string, others: readonly string[]): TaplineError {
  const place = { place: path };
  if (/no such (file|device)|file not found/i.test(message) && !existsSync(path)) {
    const remedy =
      others.length > 0
        ? `Those with a USB device are ${others.join(", ")}.`
        : "Plug the board in, and check the name.";
    return new TaplineError(`there is no such serial port. ${remedy}`, place);
  }
  if (/permission denied/i.test(message))
    return new TaplineError(
      "permission is denied. On Linux, join the port's group and log in again: sudo usermod -aG dialout $USER (uucp on Arch).",
      place,
    );
  // Windows denies access to a port that is in use.
  if (/cannot lock|busy|access denied/i.test(message))
    return new RunError(
      "another program has this port open. Close it: it may be the Arduino IDE's serial monitor.",
      place,
    );
  return new RunError(
    `it cannot be opened as a serial port at this --baud (${message.replace(/^Error:? /, "")}).`,
    place,
  );
}
