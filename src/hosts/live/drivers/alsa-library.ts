/** The part of ALSA's PCM interface that is used, as its headers declare it. */
import { bindLibrary, type Koffi, loadPackage, type Pointer } from "./native.js";

export const STREAM = { output: 0, input: 1 };
export const OPEN_NONBLOCK = 1;
export const ACCESS_RW_INTERLEAVED = 3;
export const FORMAT_FLOAT_LE = 14;

/** ALSA's parameter sets are opaque, and the caller gives the memory for them. */
type Params = Uint8Array;

interface Functions {
  snd_lib_error_set_handler(handler: Pointer): number;
  snd_strerror(error: number): string;
  snd_device_name_hint(card: number, kind: string, hints: [Pointer | null]): number;
  snd_device_name_get_hint(hint: Pointer, key: string): string | null;
  snd_device_name_free_hint(hints: Pointer): number;
  snd_pcm_open(pcm: [Pointer | null], name: string, stream: number, mode: number): number;
  snd_pcm_close(pcm: Pointer): number;
  snd_pcm_hw_params_sizeof(): number;
  snd_pcm_hw_params_any(pcm: Pointer, params: Params): number;
  snd_pcm_hw_params_set_access(pcm: Pointer, params: Params, access: number): number;
  snd_pcm_hw_params_set_format(pcm: Pointer, params: Params, format: number): number;
  snd_pcm_hw_params_set_channels(pcm: Pointer, params: Params, channels: number): number;
  snd_pcm_hw_params_set_rate_resample(pcm: Pointer, params: Params, isAllowed: number): number;
  snd_pcm_hw_params_set_rate(pcm: Pointer, params: Params, rate: number, direction: number): number;
  snd_pcm_hw_params_set_rate_near(pcm: Pointer, params: Params, rate: [number], direction: null): number;
  snd_pcm_hw_params_set_period_size_near(pcm: Pointer, params: Params, frames: [number], direction: null): number;
  snd_pcm_hw_params_set_buffer_size_near(pcm: Pointer, params: Params, frames: [number]): number;
  snd_pcm_hw_params(pcm: Pointer, params: Params): number;
  snd_pcm_prepare(pcm: Pointer): number;
  snd_pcm_start(pcm: Pointer): number;
  snd_pcm_wait(pcm: Pointer, timeoutMs: number): number;
  snd_pcm_delay(pcm: Pointer, frames: [number]): number;
  snd_pcm_readi(pcm: Pointer, samples: Float32Array, frames: number): number;
  snd_pcm_writei(pcm: Pointer, samples: Float32Array, frames: number): number;
}

export type AlsaLibrary = Functions & { koffi: Koffi };

export function loadAlsa(): AlsaLibrary {
  const koffi = loadPackage<Koffi>("koffi");
  koffi.proto("void ErrorHandler()");
  const functions = bindLibrary<Functions>(koffi, "libasound.so.2", {
    snd_lib_error_set_handler: "int $(ErrorHandler *)",
    snd_strerror: "str $(int)",
    snd_device_name_hint: "int $(int, str, _Out_ void **)",
    snd_device_name_get_hint: "str! $(void *, str)",
    snd_device_name_free_hint: "int $(void *)",
    snd_pcm_open: "int $(_Out_ void **, str, int, int)",
    snd_pcm_close: "int $(void *)",
    snd_pcm_hw_params_sizeof: "size_t $()",
    snd_pcm_hw_params_any: "int $(void *, void *)",
    snd_pcm_hw_params_set_access: "int $(void *, void *, int)",
    snd_pcm_hw_params_set_format: "int $(void *, void *, int)",
    snd_pcm_hw_params_set_channels: "int $(void *, void *, uint)",
    snd_pcm_hw_params_set_rate_resample: "int $(void *, void *, uint)",
    snd_pcm_hw_params_set_rate: "int $(void *, void *, uint, int)",
    snd_pcm_hw_params_set_rate_near: "int $(void *, void *, _Inout_ uint *, int *)",
    snd_pcm_hw_params_set_period_size_near: "int $(void *, void *, _Inout_ ulong *, int *)",
    snd_pcm_hw_params_set_buffer_size_near: "int $(void *, void *, _Inout_ ulong *)",
    snd_pcm_hw_params: "int $(void *, void *)",
    snd_pcm_prepare: "int $(void *)",
    snd_pcm_start: "int $(void *)",
    snd_pcm_wait: "int $(void *, int)",
    snd_pcm_delay: "int $(void *, _Out_ long *)",
    snd_pcm_readi: "long $(void *, void *, ulong)",
    snd_pcm_writei: "long $(void *, void *, ulong)",
  });
  // ALSA prints each failure on standard error, also of devices that it only tries. The return codes say enough.
  functions.snd_lib_error_set_handler(koffi.register(() => {}, "ErrorHandler *"));
  return { ...functions, koffi };
}
