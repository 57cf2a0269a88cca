/** Results as JSON: an object for each reading, with its topic, its time and a field for each channel. */
import type { Block } from "../../io/recording.js";
import type { Stream } from "../../streams/stream.js";

/** A quarter of what NATS allows by default, which leaves room for names that take several bytes a character. */
const MAX_PAYLOAD_LENGTH = 2 ** 18;

export function resultLines({ name, graphStream }: Stream, { channels, time }: Block): string[] {
  const { names } = graphStream.outputs;
  const opening = `{"topic":${JSON.stringify(name)},"time":`;
  const lines: string[] = [];
  for (let frame = 0; frame < channels[0].length; frame++) {
    let line = opening + numberText(time?.[frame] ?? Number.NaN);
    for (let channel = 0; channel < channels.length; channel++)
      line += `,${keyText(names?.[channel], channel, channels.length)}:${numberText(channels[channel][frame])}`;
    lines.push(`${line}}`);
  }
  return lines;
}

/** One result is sent as it is. Several are sent as a JSON list, or as several lists if they are many. */
export function resultPayloads(lines: string[]): string[] {
  if (lines.length <= 1) return lines;
  const payloads: string[] = [];
  let list = "";
  for (const line of lines) {
    if (list && list.length + line.length > MAX_PAYLOAD_LENGTH) {
      payloads.push(`${list}]`);
      list = "";
    }
    list += (list ? "," : "[") + line;
  }
  return [...payloads, `${list}]`];
}

function keyText(name: string | undefined, channel: number, channels: number): string {
  if (name === undefined) return channels === 1 ? '"value"' : `"value ${channel}"`;
  return JSON.stringify(name === "topic" || name === "time" ? `${name} value` : name);
}

/** The text reads back bit for bit. JSON has only null for a number that is not finite. */
function numberText(value: number): string {
  if (!Number.isFinite(value)) return "null";
  return Object.is(value, -0) ? "-0.0" : String(value);
}
