/** What the drive says about itself and the disc. */
import { bcd, FAD_OFFSET, Sense, toBytes, toMsf } from '../protocol/packets.js';
import { endOfSession, MAX_TRACKS, trackAt, type Disc, type Track } from './disc/disc.js';
import { SenseError, type Mechanism } from './mechanism.js';

const ascii = (text: string): number[] => Array.from(text, (character) => character.charCodeAt(0));
const zeros = (length: number): number[] => new Array<number>(length).fill(0);
const padded = (bytes: number[], length: number): number[] => [...bytes, ...zeros(length - bytes.length)];

/** The answer to IDENTIFY PACKET DEVICE. */
export const IDENTITY = padded(
  [...padded(ascii('   '), 16), ...['SE', 'CD-ROM DRIVE', '6.43'].flatMap((text) => ascii(text.padEnd(16)))],
  80,
);
/** The part of the mode page that can be set: the speed, 180 seconds to standby, the read flags and the retries. */
export const DEFAULT_MODE = [0, 0, 0, 0, 0x00, 0xb4, 0x19, 0, 0, 8];
export const FIXED_MODE = ascii('SE      Rev 6.43990408');

const Control = { AUDIO: 0x01, DATA: 0x41 };
const ABSENT_TRACK = [0xff, 0xff, 0xff, 0xff];
const CRC_POLYNOMIAL = 0x1021;
const Q_BIT = 6;
const Secret = { BYTES: 43, STEP: 23, GD_ROM: 0x1f, CD: 0x10 };

const controlOf = ({ mode }: Track): number => (mode === 'audio' ? Control.AUDIO : Control.DATA);
const fadBytes = (lba: number): number[] => toBytes(lba + FAD_OFFSET, 3);

export function tableOfContents(disc: Disc, highDensity: boolean): number[] {
  const isGdRom = disc.format === 'gdrom';
  const tracks = disc.tracks.filter(({ session }) => (isGdRom && session > 1) === highDensity);
  if (tracks.length === 0) throw new SenseError(Sense.BAD_FIELD);
  const [first, last] = [tracks[0], tracks.at(-1)!];
  const entries = Array.from({ length: MAX_TRACKS }, (_, index) => {
    const track = tracks.find(({ number }) => number === index + 1);
    return track ? [controlOf(track), ...fadBytes(track.lba)] : ABSENT_TRACK;
  });
  const ends = [first, last].map((track) => [controlOf(track), track.number, 0, 0]);
  return [...entries, ...ends, [controlOf(last), ...fadBytes(endOfSession(disc, last.session))]].flat();
}

export function sessionReply(mechanism: Mechanism, session: number): number[] {
  const disc = mechanism.readyDisc;
  const count = disc.tracks.at(-1)!.session;
  const first = disc.tracks.find((track) => track.session === session);
  if (session > count) throw new SenseError(Sense.BAD_FIELD);
  return [mechanism.discState, 0, first?.number ?? count, ...fadBytes(first?.lba ?? endOfSession(disc, count))];
}

/** Where the head is, as the Q subcode has it. A gap is index 0 of the track that follows, and counts down to it. */
function placeOf({
  readyDisc: disc,
  position,
}: Mechanism): Record<'control' | 'track' | 'index' | 'frames' | 'fad', number> {
  const lba = position - FAD_OFFSET;
  const before = trackAt(disc, lba);
  const next = disc.tracks.at(before.number);
  const track = lba >= before.lba + before.sectors && next?.session === before.session ? next : before;
  const frames = Math.abs(lba - track.lba);
  return { control: controlOf(track), track: track.number, index: Number(lba >= track.lba), frames, fad: position };
}

export function statusReply(mechanism: Mechanism): number[] {
  const { discState, formatCode, repeatsLeft, isReady } = mechanism;
  const head = [discState, formatCode | repeatsLeft];
  if (!isReady) return padded(head, 10);
  const { control, track, index, fad } = placeOf(mechanism);
  return padded([...head, control, track, index, ...toBytes(fad, 3)], 10);
}

function crc16(bytes: number[]): number {
  let crc = 0;
  for (const byte of bytes) {
    crc ^= byte << 8;
    for (let bit = 0; bit < 8; bit++) crc = ((crc << 1) ^ (crc & 0x8000 ? CRC_POLYNOMIAL : 0)) & 0xffff;
  }
  return crc;
}

function subcodeData(mechanism: Mechanism, format: number): number[] {
  const { control, track, index, frames, fad } = placeOf(mechanism);
  if (format === 1) return [control, track, index, ...toBytes(frames, 3), 0, ...toBytes(fad, 3)];
  // The catalogue number and the ISRC, neither marked as valid.
  if (format === 2 || format === 3) return padded([format], 20);
  if (format !== 0) throw new SenseError(Sense.BAD_FIELD);
  const q = [control, ...[track, index, ...toMsf(frames), 0, ...toMsf(fad)].map((value) => bcd(value) & 0xff)];
  const spread = (byte: number): number[] => Array.from({ length: 8 }, (_, bit) => ((byte >> (7 - bit)) & 1) << Q_BIT);
  return [...q, ...toBytes(~crc16(q), 2)].flatMap(spread);
}

export function subcodeReply(mechanism: Mechanism, format: number): number[] {
  const data = subcodeData(mechanism, format);
  return [0, mechanism.audioState, ...toBytes(4 + data.length, 2), ...data];
}

/** Each hidden byte is found by a step whose length the filler gives. Only the first is known to matter. */
export function securityReply({ format }: Disc): number[] {
  const reply = zeros(Secret.BYTES * Secret.STEP + 1);
  for (let at = 0; at < Secret.BYTES * Secret.STEP; at += Secret.STEP) reply[at + 1] = Secret.STEP;
  reply[Secret.STEP - 1] = format === 'gdrom' ? Secret.GD_ROM : Secret.CD;
  return reply;
}
