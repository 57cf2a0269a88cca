import { butterworth } from "tapline/design";
import { noise, printSlowdown, printSpeedup, printTimes, RATE, race, tapline } from "../measure.js";
import { timeCascadeInC, timeScipy } from "../outside.js";
import { cascadePeers, firPeers } from "../peers.js";

const design = butterworth({ order: 8, cutoff: 2000, rate: RATE });
const raceCascade = async (channels) =>
  race(
    { tapline: tapline([{ type: "filter", design }], channels), ...(await cascadePeers(design.sections, channels)) },
    { channels },
  );
const fir = (taps) => tapline([{ type: "filter", design: { method: "taps", taps } }]);

const mono = await raceCascade(1);
const gcc = timeCascadeInC(design.sections);
printTimes("order-8 IIR, mono", { ...mono, gcc });
printSpeedup(mono, 2);
if (gcc) printSlowdown({ ...mono, gcc }, "gcc", 1.25);

const wide = await raceCascade(8);
const sosfilt = timeScipy("signal.sosfilt(given, x)", design.sections, 8);
printTimes("order-8 IIR, 8 channels", { ...wide, sosfilt });
printSpeedup(wide, 2.5);
if (sosfilt) printSpeedup({ ...wide, sosfilt }, 2.5, ["sosfilt"]);

const short = [...noise(1, 127)[0]];
const direct = race({ tapline: fir(short), ...(await firPeers(short)) });
printTimes("127-tap FIR, not symmetric", direct);
printSpeedup(direct, 7);

const long = [...noise(1, 4096)[0]];
const fast = { ...race({ tapline: fir(long) }), oaconvolve: timeScipy("signal.oaconvolve(x[0], given)", long) };
printTimes("4,096-tap FIR, with no added latency", fast);
if (fast.oaconvolve) printSlowdown(fast, "oaconvolve", 2);
