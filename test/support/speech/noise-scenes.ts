/** Speech under noise, and how near a cleaned version of it comes to the speech alone. */
import { Fft } from "../../../src/math/fft.js";
import { atLevel, generate, looped, mixed, onePole, talk, whiteNoise } from "./sound.js";

export const SECONDS = 30;

/** Harmonics of a frequency that wanders by `wander` hertz, with amplitudes that fall as 1 / √k. */
export function mainsHum(frames, rate, hertz, { harmonics = 7, wander = 0 } = {}) {
  return generate(frames, (frame) => {
    const phase = 2 * Math.PI * ((hertz * frame) / rate + 3 * wander * Math.sin(frame / rate / 3));
    let total = 0;
    for (let k = 1; k <= harmonics; k++) total += Math.sin(k * phase + k * k) / Math.sqrt(k);
    return total;
  });
}

/** The speech at −26 dB, and a function for each noise by name. `roomNoise` is a recording, and may be left out. */
export function noiseScenes(sentences, roomNoise, rate, seed, seconds = SECONDS) {
  const frames = seconds * rate;
  const clean = talk(sentences, { rate, seconds, pause: 0.8 });
  const white = whiteNoise(frames, seed);
  const hiss = (decibels) => atLevel(white, decibels);
  const fan = (decibels) => atLevel(onePole(white, 0.9 ** (16000 / rate)), decibels);
  const hum = (hertz, decibels, shape) => mixed(atLevel(mainsHum(frames, rate, hertz, shape), decibels), hiss(-46));
  const noises = {
    "clean speech": () => new Float64Array(frames),
    hiss: () => hiss(-36),
    fan: () => fan(-31),
    ...(roomNoise && { "room noise": () => atLevel(looped(roomNoise, frames), -31) }),
    "50 Hz hum and hiss": () => hum(50.07, -29),
    "60 Hz hum and hiss": () => hum(59.95, -29),
    "faint hiss": () => hiss(-51),
    "loud fan": () => fan(-24),
    "a fan that swells and fades": () => fan(-36).map((sample, frame) => sample * 2 ** Math.sin((0.7 * frame) / rate)),
    "rumble and hiss": () => mixed(atLevel(onePole(onePole(white, 1 - 100 / rate), 1 - 100 / rate), -26), hiss(-46)),
    "buzz of 40 harmonics that wanders": () => hum(49.8, -32, { harmonics: 40, wander: 0.04 }),
  };
  return { clean, noises };
}

/** Magnitudes through Hann windows of about 32 ms that overlap by half, from 5 s on. */
export function spectrogram(samples, rate) {
  const size = 2 ** Math.round(Math.log2(0.032 * rate));
  const fft = new Fft(size);
  const window = generate(size, (at) => Math.sin((Math.PI * at) / size) ** 2);
  const [re, im] = [new Float64Array(size), new Float64Array(size)];
  const count = Math.floor((samples.length - 6 * rate) / (size / 2));
  const sizes = new Float64Array((count * size) / 2);
  for (let start = 0; start < sizes.length; start += size / 2) {
    for (let at = 0; at < size; at++) re[at] = window[at] * samples[5 * rate + start + at];
    fft.transform(re, im.fill(0));
    for (let bin = 0; bin < size / 2; bin++) sizes[start + bin] = Math.sqrt(re[bin] ** 2 + im[bin] ** 2);
  }
  return sizes;
}

/** The spectral SNR in dB: the energy of `wanted`, which is a spectrogram, over that of the output's difference from it. */
export function spectralSnr(output, wanted, rate) {
  const sizes = spectrogram(output, rate);
  let [energy, error] = [0, 0];
  for (let index = 0; index < sizes.length; index++) {
    energy += wanted[index] ** 2;
    error += (sizes[index] - wanted[index]) ** 2;
  }
  return 10 * Math.log10(energy / error);
}
