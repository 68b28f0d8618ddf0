const SLICE_BYTES = 32;
const LARGEST_WINDOW = 1 << 21;

/**
 * Undoes the shuffle that a program on a CD is stored in. Slices are shuffled inside windows, each the largest power of
 * two that still fits, by a generator that the file's size seeds. A last part of a slice stays in place.
 */
export function descramble(stored: Uint8Array): Uint8Array {
  const program = new Uint8Array(stored);
  let random = stored.length & 0xffff;
  let from = 0;
  for (let window = LARGEST_WINDOW; window >= SLICE_BYTES; window /= 2) {
    while (stored.length - from >= window) {
      const start = from;
      const unfilled = Array.from({ length: window / SLICE_BYTES }, (_, slice) => start + slice * SLICE_BYTES);
      for (let last = unfilled.length - 1; last >= 0; last--) {
        random = (random * 2109 + 9273) & 0x7fff;
        const pick = (((random + 0xc000) & 0xffff) * last) >>> 16;
        program.set(stored.subarray(from, (from += SLICE_BYTES)), unfilled[pick]);
        unfilled[pick] = unfilled[last];
      }
    }
  }
  return program;
}
