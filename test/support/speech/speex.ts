/** SpeexDSP, from Debian's libspeexdsp1, as a peer. It works on 16-bit samples. */
import { createRequire } from "node:module";

const SET_SAMPLING_RATE = 24;

function load() {
  try {
    const library = createRequire(import.meta.url)("koffi").load("libspeexdsp.so.1");
    return {
      startEcho: library.func("void *speex_echo_state_init_mc(int, int, int, int)"),
      control: library.func("int speex_echo_ctl(void *, int, int *)"),
      cancel: library.func("void speex_echo_cancellation(void *, int16_t *, int16_t *, int16_t *)"),
      endEcho: library.func("void speex_echo_state_destroy(void *)"),
      startDenoiser: library.func("void *speex_preprocess_state_init(int, int)"),
      denoise: library.func("int speex_preprocess_run(void *, int16_t *)"),
      endDenoiser: library.func("void speex_preprocess_state_destroy(void *)"),
    };
  } catch {
    return undefined;
  }
}

const speex = load();
export const hasSpeex = speex !== undefined;

/** Interleaves the channels. */
export function toPcm(channels) {
  const pcm = new Int16Array(channels.length * channels[0].length);
  for (let index = 0; index < pcm.length; index++) {
    const sample = channels[index % channels.length][Math.floor(index / channels.length)];
    pcm[index] = Math.max(-32768, Math.min(32767, Math.round(32768 * sample)));
  }
  return pcm;
}

const fromPcm = (pcm) => new Float64Array(pcm).map((sample) => sample / 32768);

/** With frames of 8 ms and a filter of 128 ms, which at 16 kHz is 2,048 taps. */
export function speexEchoPcm(microphone, played, rate) {
  const [frame, speakers] = [Math.round(0.008 * rate), played.length / microphone.length];
  const state = speex.startEcho(frame, 16 * frame, 1, speakers);
  speex.control(state, SET_SAMPLING_RATE, Int32Array.of(rate));
  const output = new Int16Array(microphone.length);
  for (let at = 0; at + frame <= output.length; at += frame)
    speex.cancel(state, microphone.subarray(at), played.subarray(at * speakers), output.subarray(at));
  speex.endEcho(state);
  return output;
}

export const speexEcho = (microphone, played, rate) => fromPcm(speexEchoPcm(toPcm([microphone]), toPcm(played), rate));

/** With frames of 20 ms and its default settings. Its latency of one frame is trimmed. */
export function speexDenoise(noisy, rate) {
  const frame = Math.round(0.02 * rate);
  const state = speex.startDenoiser(frame, rate);
  const pcm = toPcm([noisy]);
  for (let at = 0; at + frame <= pcm.length; at += frame) speex.denoise(state, pcm.subarray(at));
  speex.endDenoiser(state);
  return fromPcm(pcm.copyWithin(0, frame));
}
