/** Scrolling plots of input against output. */
import { animationFrames, Subscription, throttleTime } from "rxjs";
import type uPlot from "uplot";
import { brief } from "../check/wording.js";
import type { Client } from "../hosts/client/client.js";
import type { Layout } from "../io/recording.js";
import { times } from "../math/arrays.js";
import type { EventMessage, StreamDescription, StreamSummary } from "../streams/messages/protocol.js";
import { axis, chart, colour } from "./chart.js";
import { button, html, key, panel } from "./dom.js";
import { type Binned, History } from "./history.js";

const SPANS = {
  "50 ms": 0.05,
  "0.5 s": 0.5,
  "2 s": 2,
  "10 s": 10,
  "1 min": 60,
  "10 min": 600,
  "1 h": 3600,
  "6 h": 6 * 3600,
  "1 day": 86400,
  "7 days": 7 * 86400,
  "30 days": 30 * 86400,
  "1 year": 365 * 86400,
  "10 years": 3650 * 86400,
};
/** The unit of the time axis, by the least range that it is used for. */
const TIME_UNITS = [
  { label: "d", seconds: 86400, from: 3 * 86400 },
  { label: "h", seconds: 3600, from: 3 * 3600 },
  { label: "min", seconds: 60, from: 180 },
  { label: "s", seconds: 1, from: 0 },
];
/** Up to this many points are drawn as dots, since a line needs two and hides how few there are. */
const MAX_DOTS = 60;
const FRAME_MS = 25;
const PLOTS_AT_ONCE = 8;
/** The server thins a span to about this many runs, which leaves detail to zoom into. */
const RUNS_IN_SPAN = 3000;
const MAX_MARKS = 200;
/** More marks than this in view would hide the signal, so they become ticks with no labels. */
const MAX_LABELLED_MARKS = 8;
const QUIET_MS = 3000;

type Histories = Record<"input" | "output" | "variance", History>;

/** What the plots need to know of a stream. */
type Plotted = StreamSummary & Pick<StreamDescription, "nodes"> & Record<"inputs" | "outputs", Record<string, Layout>>;

export class Scope {
  readonly element: HTMLElement;
  readonly #holder = html("div");
  readonly #notice = html("small", { role: "status" });
  readonly #pause = button("Pause", () => this.#freeze(!this.#frozen));
  readonly #live: Histories = { input: new History(), output: new History(), variance: new History() };
  readonly #marks: { time: number; label: string }[] = [];
  readonly #outputNames: (string | undefined)[];
  readonly #tracker: string | undefined;
  #plots: { plot: uPlot; channel: number }[] = [];
  #feeds = new Subscription();
  #frozen: Histories | undefined;
  #zoomed: [number, number] | undefined;
  #span: number;
  #lastArrival = -Infinity;
  #isStale = true;
  #hasEnded: boolean;
  #unit = TIME_UNITS[TIME_UNITS.length - 1];

  constructor(
    readonly client: Client,
    readonly about: Plotted,
  ) {
    const [{ channels, names }] = Object.values(about.outputs);
    this.#outputNames = times(channels, (channel) => names?.[channel]);
    this.#tracker = about.nodes.findLast(({ outputs }) => "variance" in outputs)?.id;
    const wanted = about.rate ? Math.max(2, 200 / about.rate) : 60;
    this.#span = Object.values(SPANS).find((span) => span >= wanted) ?? SPANS["10 years"];
    this.#hasEnded = about.ended === true;

    const spans = html(
      "select",
      { "aria-label": "Time span" },
      ...Object.entries(SPANS).map(([label, value]) => html("option", { value }, label)),
    );
    spans.value = String(this.#span);
    spans.onchange = () => {
      this.#span = Number(spans.value);
      this.#subscribe();
      this.#zoomTo(undefined);
    };
    const pages = html(
      "select",
      { "aria-label": "Channels" },
      ...times(Math.ceil(channels / PLOTS_AT_ONCE), (page) =>
        html("option", { value: page }, `from channel ${page * PLOTS_AT_ONCE}`),
      ),
    );
    pages.onchange = () => this.#showPage(Number(pages.value));
    const keys = [
      key("input"),
      key("output"),
      this.#tracker !== undefined && key("band", "± 2σ"),
      key("mark", "event"),
    ];
    this.element = panel(
      "Signal",
      [
        this.#notice,
        ...keys,
        channels > PLOTS_AT_ONCE && pages,
        spans,
        button("Zoom in", () => this.#zoomIn()),
        this.#pause,
      ],
      this.#holder,
    );
    this.#showPage(0);
    this.#subscribe();
  }

  mark({ time, event }: EventMessage): void {
    if (this.#marks.push({ time, label: event.type }) > MAX_MARKS) this.#marks.shift();
    if (event.type === "start" || event.type === "end") this.#hasEnded = event.type === "end";
  }

  /** Draws until the subscription that it gives is ended. */
  animate(): Subscription {
    return animationFrames()
      .pipe(throttleTime(FRAME_MS))
      .subscribe(() => this.#draw());
  }

  /** Fetches the frames that went by before this page asked for them. */
  async recall(): Promise<void> {
    const recent = await this.client.recent(this.about.stream, this.#span).catch(() => undefined);
    for (const kind of ["input", "output"] as const) {
      const signal = recent?.[kind];
      if (!signal || signal.time.length === 0) continue;
      if (signal.time.at(-1) !== this.#live[kind].latest) this.#lastArrival = performance.now();
      this.#live[kind].replace(signal);
      this.#isStale ||= !this.#frozen;
    }
  }

  #draw(): void {
    const isQuiet = performance.now() - this.#lastArrival > QUIET_MS + 2000 / (this.about.rate ?? 0.1);
    const state = this.#hasEnded ? "The stream has ended." : isQuiet ? "No data is coming." : "";
    const notice = this.#frozen ? "Paused. Drag to zoom." : state;
    if (this.#notice.textContent !== notice) this.#notice.textContent = notice;
    if (!this.#isStale) return;
    this.#isStale = false;
    const histories = this.#frozen ?? this.#live;
    const [from, to] = this.#range();
    const count = Math.max(100, Math.round(this.#holder.clientWidth / 1.5));
    const width = (to - from) / count;
    // Bins that stay in place as the plot scrolls keep it from shimmering.
    // One bin more than the range holds the newest point when that falls on an edge.
    const bins = { from: width * Math.ceil(from / width), width, count: count + 1 };
    const end = this.#end();
    this.#unit = TIME_UNITS.find((unit) => to - from >= unit.from) ?? this.#unit;
    const x = times(2 * bins.count, (index) => (bins.from + (index * width) / 2 - end) / this.#unit.seconds);
    for (const { plot, channel } of this.#plots) {
      const output = histories.output.binned(channel, bins);
      const input = histories.input.binned(this.#matching(histories.input, channel), bins);
      const variance = histories.variance.binned(this.#matching(histories.variance, channel, "_variance"), bins);
      plot.setData([x, input, edge(output, variance, 2), edge(output, variance, -2), output] as uPlot.AlignedData);
    }
  }

  close(): void {
    this.#feeds.unsubscribe();
    for (const { plot } of this.#plots) plot.destroy();
  }

  #end(): number {
    const { input, output } = this.#frozen ?? this.#live;
    return input.latest ?? output.latest ?? 0;
  }

  #range(): [number, number] {
    return this.#zoomed ?? [this.#end() - this.#span, this.#end()];
  }

  /** The channel of `history` that stands for the same thing as an output channel, or −1. */
  #matching({ names }: History, channel: number, suffix = ""): number {
    const name = this.#outputNames[channel];
    return names && name !== undefined ? names.indexOf(name + suffix) : channel < this.about.channels ? channel : -1;
  }

  #subscribe(): void {
    const { stream, rate = 0, inputs, outputs } = this.about;
    const run = Math.floor((rate * this.#span) / RUNS_IN_SPAN);
    const every = run > 2 ? Math.min(run, 1e7) : undefined;
    const sources = {
      input: Object.keys(inputs)[0],
      output: Object.keys(outputs)[0],
      variance: this.#tracker && `${this.#tracker}.variance`,
    };
    this.#feeds.unsubscribe();
    this.#feeds = new Subscription();
    for (const kind of ["input", "output", "variance"] as const) {
      if (sources[kind] === undefined) continue;
      const feed = this.client.data(stream, { from: sources[kind], every }).subscribe((message) => {
        this.#live[kind].add(message);
        this.#lastArrival = performance.now();
        this.#isStale ||= !this.#frozen;
      });
      this.#feeds.add(feed);
    }
    void this.recall();
  }

  #freeze(isFrozen: boolean): void {
    const { input, output, variance } = this.#live;
    this.#frozen = isFrozen
      ? (this.#frozen ?? { input: input.copy(), output: output.copy(), variance: variance.copy() })
      : undefined;
    this.#pause.textContent = isFrozen ? "Resume" : "Pause";
    if (!isFrozen) this.#zoomTo(undefined);
  }

  #zoomTo(range: [number, number] | undefined): void {
    if (range) this.#freeze(true);
    this.#zoomed = range;
    this.#isStale = true;
  }

  #zoomIn(): void {
    const [from, to] = this.#range();
    if (to - from > 1e-3) this.#zoomTo([(from + to) / 2, to]);
  }

  #showPage(page: number): void {
    for (const { plot } of this.#plots) plot.destroy();
    const channels = [...this.#outputNames.keys()].slice(page * PLOTS_AT_ONCE, (page + 1) * PLOTS_AT_ONCE);
    const holders = channels.map((channel) =>
      html("div", { class: "plot" }, html("small", {}, this.#outputNames[channel] ?? `channel ${channel}`)),
    );
    this.#holder.replaceChildren(...holders);
    const height = Math.max(84, 250 / channels.length);
    this.#plots = channels.map((channel, index) => ({
      channel,
      plot: this.#createPlot(holders[index], height, index === channels.length - 1),
    }));
    this.#isStale = true;
  }

  #createPlot(holder: HTMLElement, height: number, hasTimes: boolean): uPlot {
    const line = (name: string, width: number): uPlot.Series => ({
      stroke: colour(name),
      width,
      points: { show: (plot, series) => width > 0 && isSparse(plot.data[series]), size: 5, fill: colour(name) },
    });
    const onSelect = (plot: uPlot): void => {
      const { left, width } = plot.select;
      const [from, to] = [left, left + width].map(
        (position) => this.#end() + this.#unit.seconds * plot.posToVal(position, "x"),
      );
      if (width > 4 && to - from > 1e-4) this.#zoomTo([from, to]);
      plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
    };
    const plot = chart(holder, {
      height: height + (hasTimes ? 22 : 0),
      padding: [6, 12, hasTimes ? 0 : 6, 0],
      scales: { x: { time: false } },
      cursor: { drag: { setScale: false }, points: { show: false }, y: false },
      series: [{}, line("input", 1), line("band", 0), line("band", 0), line("output", 1.5)],
      bands: [{ series: [2, 3], fill: colour("band") }],
      axes: [
        axis({
          size: hasTimes ? 26 : 0,
          space: 80,
          values: (_, ticks) => ticks.map((tick) => (hasTimes ? `${brief(tick)} ${this.#unit.label}` : "")),
        }),
        axis({ size: 60, space: 24, values: (_, ticks) => ticks.map((tick) => brief(tick, 7)) }),
      ],
      hooks: { setSelect: [onSelect], draw: [(drawn) => this.#drawMarks(drawn)] },
    });
    plot.over.ondblclick = () => this.#zoomTo(undefined);
    return plot;
  }

  #drawMarks(plot: uPlot): void {
    const { ctx, bbox } = plot;
    ctx.save();
    ctx.fillStyle = colour("bad")();
    ctx.textAlign = "left";
    const inView = this.#marks
      .map(({ time, label }) => ({ x: plot.valToPos((time - this.#end()) / this.#unit.seconds, "x", true), label }))
      .filter(({ x }) => x >= bbox.left && x <= bbox.left + bbox.width);
    const isCrowded = inView.length > MAX_LABELLED_MARKS;
    const [bottom, height] = [bbox.top + bbox.height, isCrowded ? 6 * devicePixelRatio : bbox.height];
    for (const { x, label } of inView) {
      ctx.fillRect(x, bottom - height, devicePixelRatio, height);
      if (!isCrowded) ctx.fillText(label, x + 4 * devicePixelRatio, bottom - 8 * devicePixelRatio);
    }
    ctx.restore();
  }
}

/** Each bin gives two points. */
const isSparse = (points: ArrayLike<number | null | undefined>): boolean =>
  Array.from(points).filter((point) => typeof point === "number").length <= 2 * MAX_DOTS;

function edge(centre: Binned, variance: Binned, deviations: number): Binned {
  return centre.map((value, index) => {
    const spread = variance[index];
    return typeof value === "number" && typeof spread === "number" ? value + deviations * Math.sqrt(spread) : undefined;
  });
}
