/** The part of libpulse's asynchronous interface that is used, as its headers declare it. */
import { bindLibrary, type Koffi, loadPackage, type Pointer } from "./native.js";

export const CONTEXT_STATE = { ready: 4, failed: 5 };
export const STREAM_STATE = { creating: 1, ready: 2 };
export const OPERATION_RUNNING = 0;
export const CONTEXT_NO_AUTOSPAWN = 1;
/** Makes the device's own buffer as long as `minreq` or `fragsize`. */
export const STREAM_EARLY_REQUESTS = 0x4000;
export const SAMPLE_FLOAT32LE = 5;
export const CHANNEL_MAP_WAVEEX = 3;
export const SEEK_RELATIVE = 0;
/** Leaves a buffer attribute to the server. */
export const UNSET = 2 ** 32 - 1;

export interface SampleSpec {
  format: number;
  rate: number;
  channels: number;
}

/** All in bytes. */
export type BufferAttributes = Record<"maxlength" | "tlength" | "prebuf" | "minreq" | "fragsize", number>;

/** The members with which both `pa_sink_info` and `pa_source_info` begin. */
export interface DeviceInfo {
  name: string;
  description: string;
  sample_spec: SampleSpec;
}

/** The indices count bytes. */
export type TimingInfo = Record<"sink_usec" | "source_usec" | "write_index" | "read_index", number>;

type Optional = Pointer | null;

interface Functions {
  pa_mainloop_new(): Pointer;
  pa_mainloop_get_api(loop: Pointer): Pointer;
  pa_mainloop_prepare(loop: Pointer, timeoutUs: number): number;
  pa_mainloop_poll(loop: Pointer): number;
  pa_mainloop_dispatch(loop: Pointer): number;
  pa_context_new(api: Pointer, name: string): Pointer;
  pa_context_connect(context: Pointer, server: null, flags: number, spawn: null): number;
  pa_context_disconnect(context: Pointer): void;
  pa_context_get_state(context: Pointer): number;
  pa_context_errno(context: Pointer): number;
  pa_context_get_sink_info_list(context: Pointer, callback: Pointer, data: null): Optional;
  pa_context_get_source_info_list(context: Pointer, callback: Pointer, data: null): Optional;
  pa_context_get_sink_info_by_name(context: Pointer, name: string, callback: Pointer, data: null): Optional;
  pa_context_get_source_info_by_name(context: Pointer, name: string, callback: Pointer, data: null): Optional;
  pa_operation_get_state(operation: Pointer): number;
  pa_operation_unref(operation: Pointer): void;
  pa_channel_map_init_extend(map: Uint8Array, channels: number, layout: number): Optional;
  pa_stream_new(context: Pointer, name: string, spec: SampleSpec, map: Uint8Array): Optional;
  pa_stream_connect_record(stream: Pointer, device: string | null, buffer: BufferAttributes, flags: number): number;
  pa_stream_connect_playback(
    stream: Pointer,
    device: string | null,
    buffer: BufferAttributes,
    flags: number,
    volume: null,
    sync: null,
  ): number;
  pa_stream_get_state(stream: Pointer): number;
  pa_stream_get_device_name(stream: Pointer): string;
  pa_stream_set_underflow_callback(stream: Pointer, callback: Pointer, data: null): void;
  pa_stream_set_moved_callback(stream: Pointer, callback: Pointer, data: null): void;
  pa_stream_update_timing_info(stream: Pointer, callback: Pointer, data: null): Optional;
  pa_stream_get_timing_info(stream: Pointer): Optional;
  pa_stream_peek(stream: Pointer, data: [Optional], bytes: [number]): number;
  pa_stream_drop(stream: Pointer): number;
  pa_stream_write(stream: Pointer, data: Float32Array, bytes: number, free: null, offset: number, seek: number): number;
  pa_timeval_age(time: Pointer): number;
  pa_strerror(error: number): string;
  memcpy(target: Float32Array, source: Pointer, bytes: number): void;
}

export type PulseLibrary = Functions & { koffi: Koffi };

export function loadPulse(): PulseLibrary {
  const koffi = loadPackage<Koffi>("koffi");
  koffi.struct("SampleSpec", { format: "int", rate: "uint32_t", channels: "uint8_t" });
  koffi.struct("BufferAttributes", {
    maxlength: "uint32_t",
    tlength: "uint32_t",
    prebuf: "uint32_t",
    minreq: "uint32_t",
    fragsize: "uint32_t",
  });
  koffi.struct("DeviceInfo", { name: "str", index: "uint32_t", description: "str", sample_spec: "SampleSpec" });
  koffi.struct("TimingInfo", {
    tv_sec: "long",
    tv_usec: "long",
    synchronized_clocks: "int",
    sink_usec: "uint64_t",
    source_usec: "uint64_t",
    transport_usec: "uint64_t",
    playing: "int",
    write_index_corrupt: "int",
    write_index: "int64_t",
    read_index_corrupt: "int",
    read_index: "int64_t",
  });
  koffi.proto("void DeviceCallback(void *context, void *info, int isEnd, void *data)");
  koffi.proto("void StreamCallback(void *stream, void *data)");
  koffi.proto("void SuccessCallback(void *stream, int success, void *data)");
  const functions = bindLibrary<Functions>(koffi, "libpulse.so.0", {
    pa_mainloop_new: "void *$()",
    pa_mainloop_get_api: "void *$(void *)",
    pa_mainloop_prepare: "int $(void *, int)",
    pa_mainloop_poll: "int $(void *)",
    pa_mainloop_dispatch: "int $(void *)",
    pa_context_new: "void *$(void *, str)",
    pa_context_connect: "int $(void *, str, int, void *)",
    pa_context_disconnect: "void $(void *)",
    pa_context_get_state: "int $(void *)",
    pa_context_errno: "int $(void *)",
    pa_context_get_sink_info_list: "void *$(void *, DeviceCallback *, void *)",
    pa_context_get_source_info_list: "void *$(void *, DeviceCallback *, void *)",
    pa_context_get_sink_info_by_name: "void *$(void *, str, DeviceCallback *, void *)",
    pa_context_get_source_info_by_name: "void *$(void *, str, DeviceCallback *, void *)",
    pa_operation_get_state: "int $(void *)",
    pa_operation_unref: "void $(void *)",
    pa_channel_map_init_extend: "void *$(void *, uint, int)",
    pa_stream_new: "void *$(void *, str, SampleSpec *, void *)",
    pa_stream_connect_record: "int $(void *, str, BufferAttributes *, int)",
    pa_stream_connect_playback: "int $(void *, str, BufferAttributes *, int, void *, void *)",
    pa_stream_get_state: "int $(void *)",
    pa_stream_get_device_name: "str $(void *)",
    pa_stream_set_underflow_callback: "void $(void *, StreamCallback *, void *)",
    pa_stream_set_moved_callback: "void $(void *, StreamCallback *, void *)",
    pa_stream_update_timing_info: "void *$(void *, SuccessCallback *, void *)",
    pa_stream_get_timing_info: "void *$(void *)",
    pa_stream_peek: "int $(void *, _Out_ void **, _Out_ size_t *)",
    pa_stream_drop: "int $(void *)",
    pa_stream_write: "int $(void *, void *, size_t, void *, int64_t, int)",
    pa_timeval_age: "uint64_t $(void *)",
    pa_strerror: "str $(int)",
    // The dynamic linker finds this one in the C library, on which libpulse depends.
    memcpy: "void $(void *, void *, size_t)",
  });
  return { ...functions, koffi };
}
