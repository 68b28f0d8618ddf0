import { openDisc, type Disc } from '../../../hw/index.js';

export type Files = Record<string, Uint8Array | string>;

/** Opens the first of these files as an image. */
export function openFiles(files: Files, options?: { start?: number }): Disc {
  const open = (name: string) => {
    if (!Object.hasOwn(files, name)) return undefined;
    const bytes = typeof files[name] === 'string' ? Buffer.from(files[name]) : files[name];
    const read = (offset: number, into: Uint8Array) => {
      if (offset < 0 || offset + into.length > bytes.length) throw new Error(`a read outside ${name}`);
      into.set(bytes.subarray(offset, offset + into.length));
    };
    return { size: bytes.length, read };
  };
  return openDisc(Object.keys(files)[0], open, options);
}

export const layoutOf = ({ tracks }: Disc) => tracks.map(({ session, lba, sectors }) => [session, lba, sectors]);
export const silence = (sectors: number) => Buffer.alloc(sectors * 2352);

/** User data in sectors of 2336, 2352 or 2448 bytes, without their error codes. */
export function framed(data: Uint8Array, mode: 1 | 2, size = 2352) {
  const sectors = Array.from({ length: data.length / 2048 }, (_, index) => {
    const sector = Buffer.alloc(2448).fill(0xff, 1, 11).fill(mode, 15, 16);
    sector.set(data.subarray(index * 2048, (index + 1) * 2048), mode === 1 ? 16 : 24);
    return size === 2336 ? sector.subarray(16, 2352) : sector.subarray(0, size);
  });
  return Buffer.concat(sectors);
}

export interface CdiTrack {
  lba: number;
  mode: 0 | 1 | 2;
  size: number;
  data: Uint8Array;
}

const u32 = (...values: number[]) => Buffer.from(Uint32Array.from(values).buffer);
const u16 = (value: number) => u32(value).subarray(0, 2);
const gap = (length: number) => Buffer.alloc(length);

/** A CDI image of version 4, 5 or 6, with a pregap of 150 sectors of 0xEE stored before each track. */
export function cdiOf(sessions: CdiTrack[][], version = 6) {
  const mark = Buffer.from('000001000000ffffffff', 'hex');
  const recordOf = ({ lba, mode, size, data }: CdiTrack) => [
    ...[u32(0), mark, mark, gap(4), Buffer.from('\x05a.cdi'), gap(19), u32(0x80000000), gap(10)],
    ...[u32(150, data.length / size), gap(6), u32(mode), gap(12), u32(lba, 150 + data.length / size), gap(16)],
    ...[u32([2048, 2336, 2352, 0, 2448].indexOf(size)), gap(29)],
    ...(version === 4 ? [] : [gap(5), u32(0xffffffff), gap(78)]),
  ];
  const body = Buffer.concat(sessions.flat().flatMap(({ size, data }) => [Buffer.alloc(150 * size, 0xee), data]));
  const header = Buffer.concat([
    u16(sessions.length),
    ...sessions.flatMap((tracks) => [u16(tracks.length), ...tracks.flatMap(recordOf), gap(version === 4 ? 12 : 13)]),
  ]);
  return Buffer.concat([body, header, u32(0x80000000 + version, version === 6 ? header.length + 8 : body.length)]);
}

/** The 32 KiB that make a disc boot. */
export function ipBin(file = '1ST_READ.BIN', title = 'A GAME') {
  const bytes = Buffer.alloc(32768).fill(' ', 0, 256);
  bytes.write('SEGA SEGAKATANA SEGA ENTERPRISES');
  bytes.write(file, 0x60);
  bytes.write(title, 0x80);
  return bytes;
}
