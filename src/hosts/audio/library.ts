import { RunError } from "../../check/error.js";

/** What we use of `node-web-audio-api`. */
export interface AudioLibrary {
  AudioWorkletNode: typeof AudioWorkletNode;
}

/** In a variable, so that no bundler follows it. */
const PACKAGE = "node-web-audio-api";

export async function loadAudioLibrary(): Promise<AudioLibrary> {
  try {
    return await import(/* @vite-ignore */ /* webpackIgnore: true */ PACKAGE);
  } catch (error) {
    const isAbsent = /^Cannot find (module|package) 'node-web-audio-api'/.test((error as Error).message);
    throw new RunError(
      isAbsent
        ? `sound needs the optional package ${PACKAGE}. Install it: npm install ${PACKAGE}@1.0`
        : `${PACKAGE} could not be loaded. On Linux it needs ALSA: apt install libasound2 libasound2-plugins`,
    );
  }
}
