/** Where each of the 64 voices has got to in its sample. Nothing is decoded or mixed. */

export const VOICES = 64;
export const VOICE_BYTES = 0x80;
const Word = { CONTROL: 0, LOOP_START: 2, LOOP_END: 3, PITCH: 6 };
export const Control = { LOOPS: 0x200, KEY: 0x4000, EXECUTE_KEYS: 0x8000 };

export interface Voice {
  isPlaying: boolean;
  position: number;
  /** The count of output samples at which `position` held. */
  updatedAt: number;
}

/** `registers` are all the chip's. A voice that plays to its end lifts its own key. */
export function updateVoice(voice: Voice, index: number, registers: Uint32Array, samples: number): void {
  const at = (index * VOICE_BYTES) / 4;
  const elapsed = samples - voice.updatedAt;
  voice.updatedAt = samples;
  if (!voice.isPlaying) return;
  const pitch = registers[at + Word.PITCH];
  const octave = (pitch << 17) >> 28;
  const [start, end] = [registers[at + Word.LOOP_START], registers[at + Word.LOOP_END]];
  voice.position += elapsed * (1 + (pitch & 0x3ff) / 0x400) * 2 ** octave;
  if (voice.position < end) return;
  if (registers[at + Word.CONTROL] & Control.LOOPS) {
    voice.position = end > start ? start + ((voice.position - start) % (end - start)) : start;
    return;
  }
  Object.assign(voice, { isPlaying: false, position: 0 });
  registers[at + Word.CONTROL] &= ~Control.KEY;
}
