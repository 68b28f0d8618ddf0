// The vectors' files, and their data notation.
import { readdirSync, readFileSync } from 'node:fs';

export type Part = string | { bytes: number; pattern?: string } | { word: string; mask?: string };
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- each kind of step has fields of its own
export type Step = Record<string, any>;

export interface Vector {
  file: string;
  name: string;
  sure: string;
  source: string;
  disk: string;
  disc: string;
  needs: string[];
  differs?: Record<string, string>;
  steps: Step[];
}

const FOLDER = new URL('../../../roms/vectors/', import.meta.url);
const load = (name: string) => JSON.parse(readFileSync(new URL(name, FOLDER), 'utf8'));

export const MACHINES = load('machines.json');

export const VECTORS: Vector[] = readdirSync(FOLDER)
  .filter((file) => file !== 'machines.json')
  .flatMap((file) => {
    const { disk, disc = 'none', needs = [], before, cases } = load(file);
    return cases.map((vector: Vector) => ({
      ...{ file, disk, disc, ...(vector as Partial<Vector>) },
      needs: [...needs, ...(vector.needs ?? [])],
      steps: [...before, ...vector.steps],
    }));
  });

export const hex = (text: string) => parseInt(text, 16);

/** The endless sequence in which each 8 bytes hold their own offset. */
export function pattern(offset: number, length: number) {
  const skipped = offset % 8;
  const words = new Uint32Array(2 * Math.ceil((skipped + length) / 8));
  for (let index = 0, at = offset - skipped; index < words.length; index += 2, at += 8) {
    words[index] = at;
    words[index + 1] = at / 2 ** 32;
  }
  return Buffer.from(words.buffer, skipped, length);
}

function decodePart(part: Part): [value: Buffer, mask: Buffer] {
  if (typeof part === 'string') {
    const mask = part.replace(/./g, (digit) => (digit === '?' ? '0' : 'F'));
    return [Buffer.from(part.replaceAll('?', '0'), 'hex'), Buffer.from(mask, 'hex')];
  }
  if ('word' in part)
    return [Buffer.from(part.word, 'hex').reverse(), Buffer.from(part.mask ?? 'FFFF', 'hex').reverse()];
  if (part.pattern === undefined) return [Buffer.alloc(part.bytes), Buffer.alloc(part.bytes)];
  return [pattern(hex(part.pattern), part.bytes), Buffer.alloc(part.bytes, 0xff)];
}

export function decode(parts: Part[]) {
  const decoded = parts.map(decodePart);
  return {
    value: Buffer.concat(decoded.map(([value]) => value)),
    mask: Buffer.concat(decoded.map(([, mask]) => mask)),
  };
}
