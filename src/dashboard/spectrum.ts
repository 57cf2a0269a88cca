/** The first channel's spectrum before and after, with the designed response over them. */
import { Subscription } from "rxjs";
import type uPlot from "uplot";
import { linspace, times } from "../math/arrays.js";
import { BandHandles, GAIN_RANGE_DB } from "./band-handles.js";
import { axis, chart, colour } from "./chart.js";
import { hertz, html, key, panel } from "./dom.js";
import type { Editor } from "./editor.js";
import { Periodogram } from "./periodogram.js";

const POINTS = 600;
const TICKS = times(16, (decade) => [1, 3].map((multiple) => multiple * 10 ** (decade - 8))).flat();
const SHOWN_DB = 110;
/** This is a little less than a window. The server would decimate a reply that was one frame longer than its limit. */
const RECALLED_SHARE = 0.99;

export class Spectrum {
  readonly element: HTMLElement;
  readonly #feeds = new Subscription();
  readonly #sides: { periodogram: Periodogram; rate: number }[] = [];
  readonly #frequencies: number[];
  readonly #plot: uPlot;
  readonly #handles: BandHandles;
  readonly #notice = html("small");
  #response: (number | null)[];

  constructor(
    readonly editor: Editor,
    rate: number,
  ) {
    const { stream, inputs, outputs } = editor.description.value;
    const size = rate > 4000 ? 8192 : rate > 200 ? 2048 : 512;
    for (const [from, format] of [Object.entries(inputs)[0], Object.entries(outputs)[0]].filter(Boolean)) {
      const periodogram = new Periodogram(size);
      this.#sides.push({ periodogram, rate: format.rate ?? rate });
      this.#feeds.add(editor.client.data(stream, { from }).subscribe(({ channels }) => periodogram.add(channels[0])));
    }
    void this.#recall(size / rate);
    const range: [number, number] = [(3 * rate) / size, rate / 2];
    this.#frequencies = linspace(Math.log(range[0]), Math.log(0.9999 * range[1]), POINTS).map(Math.exp);
    this.#response = this.#frequencies.map(() => null);

    const holder = html("div", { class: "plot" });
    this.element = panel("Spectrum", [this.#notice, key("input"), key("output"), key("response")], holder);
    this.#plot = chart(holder, {
      height: 250,
      cursor: { show: false },
      scales: {
        x: { time: false, distr: 3, range: () => range },
        y: {
          range: (_, __, top) => [
            10 * Math.ceil((top ?? 0) / 10) + 10 - SHOWN_DB,
            10 * Math.ceil((top ?? 0) / 10) + 10,
          ],
        },
        gain: { auto: false, range: () => [...GAIN_RANGE_DB] },
      },
      series: [
        {},
        { stroke: colour("input") },
        { stroke: colour("output") },
        { stroke: colour("response"), width: 2, scale: "gain" },
      ],
      axes: [
        axis({
          size: 26,
          splits: () => TICKS.filter((tick) => tick > range[0] && tick < range[1]),
          filter: (_, ticks) => ticks,
          values: (_, ticks) => ticks.map(hertz),
        }),
        axis({ size: 60, values: (_, ticks) => ticks.map((tick) => `${tick} dB`) }),
        axis({
          size: 56,
          side: 1,
          scale: "gain",
          grid: { show: false },
          stroke: colour("response"),
          values: (_, ticks) => ticks.map((tick) => `${tick} dB`),
        }),
      ],
      hooks: { draw: [() => this.#handles?.place()] },
    });
    this.#handles = new BandHandles(this.#plot, editor);
    this.#feeds.add(editor.description.subscribe(() => this.#followEdit()));
  }

  draw(): void {
    const traces = this.#sides.map(({ periodogram, rate }) =>
      this.#onAxis(periodogram.decibels(), rate / periodogram.size),
    );
    this.#plot.setData([this.#frequencies, traces[0], traces[traces.length - 1], this.#response]);
  }

  close(): void {
    this.#feeds.unsubscribe();
    this.#plot.destroy();
  }

  /** Starts from the frames that went by before this page asked, which are all there is of an input that has ended. */
  async #recall(seconds: number): Promise<void> {
    const { client, description } = this.editor;
    const recent = await client.recent(description.value.stream, RECALLED_SHARE * seconds).catch(() => undefined);
    const signals = [recent?.input, recent?.output].filter((signal) => signal !== undefined);
    for (const [side, { channels, every }] of signals.entries()) {
      if (every !== undefined) continue;
      this.#sides[side].periodogram.clear();
      this.#sides[side].periodogram.add(channels[0].map((sample) => sample ?? Number.NaN));
    }
  }

  /**
   * Takes the highest bin at each point, so that no tone is lost. Where there are fewer bins than points, it
   * interpolates.
   */
  #onAxis(decibels: readonly (number | null)[], binWidth: number): (number | null)[] {
    return this.#frequencies.map((frequency, index) => {
      const [from, to] = [frequency, this.#frequencies[index + 1] ?? frequency].map((edge) => edge / binWidth - 1);
      const [below, above] = [decibels[Math.floor(from)], decibels[Math.floor(from) + 1]];
      if (typeof below !== "number" || typeof above !== "number") return null;
      const covered = decibels.slice(Math.ceil(from), Math.ceil(to)).map((level) => level ?? -Infinity);
      return Math.max(below + (from % 1) * (above - below), ...covered);
    });
  }

  async #followEdit(): Promise<void> {
    const { client, description } = this.editor;
    this.#handles.sync();
    const response = await client.response(description.value.stream, this.#frequencies).catch(() => undefined);
    this.#notice.textContent = response ? "" : "This graph has no fixed response.";
    this.#response = response?.magnitudeDb ?? this.#frequencies.map(() => null);
  }
}
