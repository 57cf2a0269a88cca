/** Local time in a named zone, by the rules that come with the JavaScript engine. */
import { refuse } from "../../check/error.js";
import { quote } from "../../check/wording.js";
import { DAY } from "./dates.js";

export class Zone {
  readonly #format: Intl.DateTimeFormat;
  /** The last day that was asked about, and the offsets from the day before it to the day after. */
  #day = Number.NaN;
  #offsets: number[] = [];

  constructor(readonly name: string) {
    try {
      this.#format = new Intl.DateTimeFormat("en-US", { timeZone: name, timeZoneName: "longOffset" });
    } catch {
      refuse("--zone", `${quote(name)} is not a time zone. Give a name such as Europe/Berlin or America/New_York.`);
    }
  }

  /** The seconds by which local time is ahead of UTC, at an instant in seconds since 1970. */
  offsetAt(instant: number): number {
    const [, sign, hours, minutes, seconds = 0] =
      /([-+−])(\d\d):(\d\d)(?::(\d\d))?$/.exec(this.#format.format(1000 * instant)) ?? [];
    return sign ? (sign === "+" ? 1 : -1) * (3600 * Number(hours) + 60 * Number(minutes) + Number(seconds)) : 0;
  }

  /**
   * The offsets under which the clocks show `local`, which is counted as if it were UTC. There are two in the hour that
   * repeats, the earlier first. A time that the clocks skip gets the offset from before the change.
   */
  offsetsFor(local: number): readonly number[] {
    const day = Math.floor(local / DAY);
    if (day !== this.#day) this.#offsets = [...new Set([day - 1, day + 2].map((edge) => this.offsetAt(edge * DAY)))];
    this.#day = day;
    if (this.#offsets.length === 1) return this.#offsets;
    const valid = this.#offsets.filter((offset) => this.offsetAt(local - offset) === offset);
    return valid.length > 0 ? valid : this.#offsets.slice(0, 1);
  }
}
