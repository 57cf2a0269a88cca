import { transferAt } from "../../design/response.js";
import { responsePanels } from "../../io/plot/response.js";
import type { Panel } from "../../io/plot/svg.js";
import type { Comparison, Measured } from "../../kernel/select/compare.js";
import * as C from "../../math/complex.js";
import { toDb } from "../../math/scalar.js";
import { noiseSpectrum } from "../../structure/analysis/noise.js";
import { series } from "../../structure/flow-graph.js";
import { type Realisation, realisedTransfer } from "../../structure/realise.js";

/** The structures that are drawn beside the recommended one. A plot of all of them could not be read. */
const LANDMARKS = ["sos", "parallel", "lattice", "min-noise", "direct", "complementary-lattice"];
const DEEPEST_DB = 140;
const THINNING = 3;

/** The gain as built, how far it is from the design's, and the predicted spectrum of the round-off. */
export function comparisonPanels({ measured, inputPower }: Comparison, recommended: Measured): Panel[] {
  const { filter } = recommended.realisation;
  const [{ x, series: designed }] = responsePanels(filter);
  const hertz = Array.from(designed[0].x).filter((_, index) => index % THINNING === 0);
  const others = measured.filter((each) => each !== recommended && LANDMARKS.includes(each.realisation.structure));

  const panel = (label: string, levelOf: (realisation: Realisation) => (cycles: number) => number): Panel => {
    const curves = [recommended, ...others].map(({ realisation }) => {
      const level = levelOf(realisation);
      return { label: realisation.structure, y: hertz.map((frequency) => toDb(level(frequency / (filter.rate ?? 1)))) };
    });
    const floor = Math.max(-400, ...curves.flatMap(({ y }) => y)) - DEEPEST_DB;
    const lines = curves.map(({ label, y }) => ({ label, x: hertz, y: y.map((level) => Math.max(level, floor)) }));
    return { x, y: { label }, series: lines };
  };
  const gain = panel("Gain (dB)", (realisation) => {
    const transfer = realisedTransfer(realisation);
    return (cycles) => C.abs(transfer(cycles));
  });
  return [
    { ...gain, series: [...gain.series, { ...designed[0], label: "design", style: "dashed" }] },
    panel("Response error (dB)", (realisation) => {
      const transfer = realisedTransfer(realisation);
      return (cycles) => C.abs(C.sub(transfer(cycles), transferAt(filter, cycles)));
    }),
    panel("Predicted noise (dB of full scale)", (realisation) => {
      const flat = measured.find((each) => each.realisation === realisation)?.roundoff.predictedRms ?? 0;
      if (realisation.kind === "taps") return () => flat;
      const arithmetic = realisation.kind === "fixed" ? realisation.program : realisation.arithmetic;
      const density = noiseSpectrum(series(realisation.stages), arithmetic, inputPower);
      return (cycles) => Math.sqrt(Math.max(0, density(cycles)));
    }),
  ];
}
