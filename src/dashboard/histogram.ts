import type { ProcessingStats } from "../graph/timing.js";
import { seconds, svg } from "./dom.js";

const [WIDTH, HEIGHT] = [260, 78];

/** Processing time on a logarithmic axis, with the deadline. Heights are logarithmic too, so that one slow block shows. */
export function drawHistogram({ histogram, deadlineUs, p50Us, maxUs }: ProcessingStats): SVGElement {
  const low = Math.log((histogram[0]?.upToUs ?? 1) / 2);
  const high = Math.log(1.5 * Math.max(maxUs, deadlineUs ?? 0, 1));
  const place = (microseconds: number): number => (WIDTH * (Math.log(microseconds) - low)) / (high - low);
  const tallest = Math.log1p(Math.max(1, ...histogram.map(({ blocks }) => blocks)));
  const bars = histogram.map(({ upToUs, blocks }) => {
    const height = (HEIGHT * Math.log1p(blocks)) / tallest;
    const width = place(1.08 * upToUs) - place(upToUs);
    return svg("rect", { x: place(upToUs) - width, y: HEIGHT - height, width, height });
  });
  const median = `median ${seconds(p50Us / 1e6)}`;
  const deadline = deadlineUs ? `deadline ${seconds(deadlineUs / 1e6)}` : "no deadline";
  return svg(
    "svg",
    { class: "histogram", viewBox: `0 0 ${WIDTH} ${HEIGHT + 16}`, role: "img", "aria-label": `${median}, ${deadline}` },
    ...bars,
    deadlineUs ? svg("line", { x1: place(deadlineUs), x2: place(deadlineUs), y2: HEIGHT }) : undefined,
    svg("text", { y: HEIGHT + 13 }, median),
    svg("text", { x: WIDTH, y: HEIGHT + 13, "text-anchor": "end" }, deadline),
  );
}
