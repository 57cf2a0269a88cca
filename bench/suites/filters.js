import { butterworth } from "tapline/design";
import { noise, printSpeedup, printTimes, RATE, race, tapline } from "../measure.js";
import { cascadePeers, firPeers } from "../peers.js";

const design = butterworth({ order: 8, cutoff: 2000, rate: RATE });
for (const [channels, goal] of [
  [1, 1.4],
  [8, 2],
]) {
  const times = race(
    { tapline: tapline([{ type: "filter", design }], channels), ...(await cascadePeers(design.sections, channels)) },
    { channels },
  );
  printTimes(`order-8 IIR, ${channels === 1 ? "mono" : `${channels} channels`}`, times);
  printSpeedup(times, goal);
}

const taps = [...noise(1, 127)[0]];
const times = race({
  tapline: tapline([{ type: "filter", design: { method: "taps", taps } }]),
  ...(await firPeers(taps)),
});
printTimes("127-tap FIR, not symmetric", times);
printSpeedup(times, 5);
