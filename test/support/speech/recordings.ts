/** The public recordings that the speech scenes use, from the folder that `TAPLINE_DATA` names. */
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { readWav } from "tapline/io";
import { atSpeed } from "./sound.js";

const FOLDER = process.env.TAPLINE_DATA ?? fileURLToPath(new URL("../../../../shared/data", import.meta.url));

const FILES = {
  man: ["speech/cmu_arctic_us_aew_a0001.wav", "speech/cmu_arctic_us_aew_a0002.wav"],
  woman: ["speech/cmu_arctic_us_axb_a0004.wav", "speech/cmu_arctic_us_axb_a0005.wav"],
  wideband: ["audio/speech-voice.wav"],
  guitar: ["audio/music-guitar-excerpt.wav"],
  dishes: ["speech/noise-dishes.wav"],
};

export const hasRecordings = Object.values(FILES).every((files) =>
  files.every((file) => existsSync(resolve(FOLDER, file))),
);

/** The recordings of that name at `rate`. A `speed` other than 1 makes another voice of them. */
export async function recordings(name, rate, speed = 1) {
  const read = await Promise.all(FILES[name].map((file) => readWav(resolve(FOLDER, file))));
  return read.map(({ rate: own, channels: [samples] }) =>
    own * speed === rate ? samples : atSpeed(samples, (own * speed) / rate),
  );
}
