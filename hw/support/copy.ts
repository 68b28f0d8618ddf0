const SHORT_COPY = 32;

type Fill = (this: Uint8Array, pattern: Uint8Array, at: number, end: number) => void;
const host = globalThis as { process?: { versions?: { node?: string } }; Buffer?: { prototype: { fill: Fill } } };
/**
 * Node's fill is a plain memcpy when the pattern is as long as the range. `set` copies shared memory word by word, and
 * byte by byte when source and target differ in alignment. A page's imitation of Buffer would be slower than either.
 */
const fill = host.process?.versions?.node ? host.Buffer?.prototype.fill : undefined;
const MEMCPY_PAYS_FROM = 1024;

/** Copies between two ranges that do not overlap, at full speed to and from shared memory too. */
export function copyBytes(to: Uint8Array, toAt: number, from: Uint8Array, fromAt: number, length: number): void {
  if (length <= SHORT_COPY) {
    for (let i = 0; i < length; i++) to[toAt + i] = from[fromAt + i];
    return;
  }
  const source = length === from.length ? from : new Uint8Array(from.buffer, from.byteOffset + fromAt, length);
  if (length < MEMCPY_PAYS_FROM || !fill) to.set(source, toAt);
  else fill.call(to, source, toAt, toAt + length);
}
