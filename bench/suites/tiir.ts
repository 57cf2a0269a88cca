import { printSpeedup, printTimes, RATE, race, tapline } from "../measure.js";

// Wang and Smith's linear-phase example, which has 995 taps.
const design = { method: "elliptic", order: 6, rippleDb: 0.035, attenuationDb: 25, cutoff: 0.05 * RATE };
const node = { type: "tiir", design, form: "cascade" };
const taps = [...tapline([node])([Float64Array.from({ length: 995 }, (_, index) => (index === 0 ? 1 : 0))])[0]];
const fir = (structure) => tapline([{ type: "filter", design: { method: "taps", taps }, structure }]);

const times = race({ tapline: tapline([node]), "direct FIR": fir("direct"), "FFT FIR": fir("fft") });
printTimes("linear-phase elliptic TIIR, 995 taps", times);
printSpeedup(times, 3, ["direct FIR"]);
