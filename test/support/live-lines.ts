import { vi } from "vitest";
import { ByteReader } from "../../src/io/bytes.js";
import { openTable } from "../../src/io/table/read.js";

/** `count` reads, `1 / rate` seconds apart from `start`, each of what `lineAt` gives and a line break. */
export const steady = (rate, count, lineAt, start = 0) =>
  Array.from({ length: count }, (_, n) => [start + n / rate, `${lineAt(n)}\n`]);

/** Joins the reads of each `seconds`, and delivers them at its end, as a USB adapter does. */
export function inBursts(script, seconds) {
  const bursts = new Map();
  for (const [at, text] of script) {
    const end = Math.floor(at / seconds + 1e-9) + 1;
    bursts.set(end, (bursts.get(end) ?? "") + text);
  }
  return [...bursts].map(([end, text]) => [end * seconds, text]);
}

/**
 * Reads a live source on a simulated clock. `script` lists each read as its time in seconds and its bytes, as Latin-1.
 * The source ends `linger` seconds after the last. `firstAt` is when the first block came out.
 */
export async function readLive(script, { linger = 0, origin, ...options } = {}) {
  vi.useFakeTimers();
  const zero = performance.now();
  const now = () => (performance.now() - zero) / 1000;
  const until = (seconds) =>
    seconds > now() && new Promise((resolve) => setTimeout(resolve, Math.round(1000 * (seconds - now()))));
  async function* chunks() {
    for (const [at, bytes] of script) {
      await until(at);
      yield new Uint8Array(Buffer.from(bytes, "latin1"));
    }
    await until(now() + linger);
  }
  const result = { warnings: [], waits: [], rows: [], time: [], groups: [] };
  async function read() {
    const onWait = (reason) => result.waits.push(reason);
    const bytes = new ByteReader(chunks(), true, origin);
    const table = await openTable(bytes, { ...options, onWait }, (message) => result.warnings.push(message));
    Object.assign(result, { table, names: table.names, rate: table.rate });
    for await (const { channels, time, group } of table.blocks(64)) {
      result.firstAt ??= now();
      for (const frame of channels[0].keys()) {
        result.rows.push(channels.map((samples) => samples[frame]));
        result.groups.push(group);
      }
      result.time.push(...(time ?? []));
    }
    return result;
  }
  try {
    const [outcome] = await Promise.all([read(), vi.runAllTimersAsync()]);
    return outcome;
  } finally {
    vi.useRealTimers();
  }
}

/** What an ESP32 prints at a reset, in its own forms but with invented numbers. */
export const BOOT_LOG = `ets Jun  8 2016 00:22:57

rst:0x1 (POWERON_RESET),boot:0x13 (SPI_FAST_FLASH_BOOT)
configsip: 0, SPIWP:0xee
clk_drv:0x00,q_drv:0x00,d_drv:0x00
mode:DIO, clock div:1
load:0x3fff0030,len:1200
load:0x40078000,len:13000
ho 0 tail 12 room 4
load:0x40080400,len:3000
entry 0x400805e4
I (29) boot: compile time 12:00:00
Gyro range set to: +- 500 deg/s
Sample rate: 100
`;
