/** Makes and measures the signals of the speech scenes. None of it uses the nodes that the scenes are for. */
import { Fft } from "../../../src/math/fft.js";
import { seededRandom } from "../../../src/math/random.js";

export function generate(length, sampleAt) {
  const samples = new Float64Array(length);
  for (let index = 0; index < length; index++) samples[index] = sampleAt(index);
  return samples;
}

export const scaled = (samples, factor) => generate(samples.length, (index) => factor * samples[index]);
export const mixed = (...parts) =>
  parts.reduce((total, part) => generate(total.length, (index) => total[index] + part[index]));
export const looped = (samples, length) => generate(length, (index) => samples[index % samples.length]);

export function levelDb(samples) {
  let energy = 0;
  for (let index = 0; index < samples.length; index++) energy += samples[index] * samples[index];
  return 10 * Math.log10(energy / samples.length + 1e-30);
}

export const atLevel = (samples, decibels) => scaled(samples, 10 ** ((decibels - levelDb(samples)) / 20));

/** Gaussian, by Box and Muller's transform. */
export function whiteNoise(length, seed, decibels = 0) {
  const draw = seededRandom(seed);
  const size = 10 ** (decibels / 20);
  return generate(length, () => size * Math.sqrt(-2 * Math.log(draw())) * Math.cos(2 * Math.PI * draw()));
}

export function onePole(samples, pole) {
  let last = 0;
  return generate(samples.length, (index) => {
    last = samples[index] + pole * last;
    return last;
  });
}

/** Overlap-add convolution, cut to the length of `samples`. */
export function convolved(samples, taps) {
  const size = 2 ** Math.ceil(Math.log2(4 * taps.length));
  const hop = size - taps.length;
  const fft = new Fft(size);
  const [tapsRe, tapsIm, re, im] = [0, 1, 2, 3].map(() => new Float64Array(size));
  tapsRe.set(taps);
  fft.transform(tapsRe, tapsIm);
  const result = new Float64Array(samples.length);
  for (let start = 0; start < samples.length; start += hop) {
    re.fill(0).set(samples.subarray(start, start + hop));
    fft.transform(re, im.fill(0));
    for (let bin = 0; bin < size; bin++) {
      const product = re[bin] * tapsRe[bin] - im[bin] * tapsIm[bin];
      im[bin] = re[bin] * tapsIm[bin] + im[bin] * tapsRe[bin];
      re[bin] = product;
    }
    fft.transform(im, re);
    for (let at = 0; at < size && start + at < result.length; at++) result[start + at] += re[at] / size;
  }
  return result;
}

/** Reads `samples` at `speed` times their rate, through a Hann-windowed sinc. */
export function atSpeed(samples, speed, length = Math.floor(samples.length / speed)) {
  const cutoff = Math.min(1, 1 / speed);
  const reach = Math.ceil(24 / cutoff);
  const steps = 512;
  const kernel = generate(reach * steps + 2, (step) => {
    const angle = (Math.PI * cutoff * step) / steps;
    return cutoff * (step === 0 ? 1 : Math.sin(angle) / angle) * Math.cos((Math.PI * step) / (2 * reach * steps)) ** 2;
  });
  return generate(length, (index) => {
    const place = index * speed;
    const last = Math.min(samples.length - 1, Math.floor(place + reach));
    let total = 0;
    for (let at = Math.max(0, Math.ceil(place - reach)); at <= last; at++) {
      const distance = Math.abs(at - place) * steps;
      const step = Math.floor(distance);
      total += samples[at] * (kernel[step] + (distance - step) * (kernel[step + 1] - kernel[step]));
    }
    return total;
  });
}

/** Sentences over and over at −26 dB, with `pause` seconds after each. */
export function talk(sentences, { rate, seconds, pause }) {
  const once = Float64Array.from(sentences.flatMap((sentence) => [...sentence, ...new Float64Array(pause * rate)]));
  return atLevel(looped(once, seconds * rate), -26);
}

/** Made-up sentences, for tests that have no recordings: syllables of a gliding pulse train or a hiss, through formants. */
export function madeUpSentences(rate, pitch, seed) {
  const draw = seededRandom(seed);
  const syllable = () => {
    const length = Math.round((0.12 + 0.15 * draw()) * rate);
    const [start, glide, isVoiced, size] = [pitch * (0.8 + 0.4 * draw()), 0.4 * draw() - 0.2, draw() < 0.8, draw()];
    let phase = 0;
    const source = generate(length, (index) => {
      const step = (start * (1 + (glide * index) / length)) / rate;
      phase = (phase + step) % 1;
      return (isVoiced && phase < step ? 1 : 0) + 0.03 * (draw() - 0.5);
    });
    const formants = [300 + 500 * draw(), 1000 + 1000 * draw(), 2400 + 800 * draw()].map((hertz, formant) => {
      const radius = Math.exp((-Math.PI * 120) / rate);
      const twice = 2 * radius * Math.cos((2 * Math.PI * hertz) / rate);
      let [last, before] = [0, 0];
      const ringing = generate(length, (index) => {
        [last, before] = [source[index] - (source[index - 1] ?? 0) + twice * last - radius * radius * before, last];
        return last * Math.sin((Math.PI * index) / length);
      });
      return atLevel(ringing, (isVoiced ? -8 * formant : 6 * formant - 24) - 10 * size);
    });
    return [...mixed(...formants)];
  };
  return Array.from({ length: 4 }, () => Float64Array.from(Array.from({ length: 10 }, syllable).flat()));
}

/** A graph's first output channel for the whole of `inputs`, with its latency trimmed. */
export function runWhole(graph, inputs) {
  const [length, { latency }] = [Object.values(inputs)[0][0].length, graph];
  const result = new Float64Array(length + latency);
  result.set(graph.process(inputs).out[0]);
  result.set(graph.flush().out[0], length);
  return result.subarray(latency);
}
