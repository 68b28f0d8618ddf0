/** The commands that a program queues with the BIOS, and the packets that they become. */
import { ENDLESS, FORMAT_CODES, numberAt, Packet, Place, toBytes, TOC_BYTES } from '../../protocol/packets.js';
import { packetOf, type PacketPort } from './packet-port.js';

export const BiosCommand = {
  CHECK_LICENSE: 2,
  PIOREAD: 16,
  DMAREAD: 17,
  GETTOC: 18,
  GETTOC2: 19,
  PLAY_TRACKS: 20,
  PLAY_SECTORS: 21,
  PAUSE: 22,
  RELEASE: 23,
  INIT: 24,
  DMA_ABORT: 25,
  OPEN_TRAY: 26,
  SEEK: 27,
  DMAREAD_STREAM: 28,
  NOP: 29,
  REQ_MODE: 30,
  SET_MODE: 31,
  SCAN_CD: 32,
  STOP: 33,
  GETSCD: 34,
  GETSES: 35,
  REQ_STAT: 36,
  PIOREAD_STREAM: 37,
  DMAREAD_STREAM_EX: 38,
  PIOREAD_STREAM_EX: 39,
  GET_VERS: 40,
} as const;

export type WriteMemory = (address: number, bytes: Uint8Array) => void;

export interface Command {
  /** How many words its block of parameters has. */
  readonly words: number;
  readonly reads?: 'pio' | 'dma';
  readonly streams?: 'pio' | 'dma';
  /** Undefined if a query that it needs has failed. */
  packet?(parameters: number[], port: PacketPort): Uint8Array | undefined;
  /** What the host sends after the packet. */
  data?(parameters: number[]): Uint8Array;
  take?(parameters: number[], reply: Uint8Array, write: WriteMemory): void;
}

const MODE_BYTES = 10;
const VERSION_BYTES = 28;
const FIRMWARE_AT = 18;
const SPIN_UP = 0x1f;
const TocEntry = { LAST: 100, LEAD_OUT: 101 };

export function littleEndian(words: readonly number[]): Uint8Array {
  return Uint8Array.from(words.flatMap((word) => toBytes(word, 4).reverse()));
}

const fixed = (...bytes: number[]): Command => ({ words: 0, packet: () => packetOf(...bytes) });
const tocPacket = (area: number): Uint8Array => packetOf(Packet.GET_TOC, area & 1, 0, ...toBytes(TOC_BYTES, 2));
const playPacket = (start: number, end: number, repeats: number): Uint8Array =>
  packetOf(Packet.CD_PLAY, Place.FAD, ...toBytes(start, 3), 0, Math.min(repeats, ENDLESS), 0, ...toBytes(end, 3));
const copyReply: Command['take'] = ([, , buffer], reply, write) => write(buffer, reply);
/** A stream reads nothing until it is given a buffer, but must fail at once if there is no disc. */
const stream = (streams: 'pio' | 'dma'): Command => ({ ...fixed(Packet.TEST_UNIT), words: 2, streams });

const toc: Command = {
  words: 2,
  packet: ([area]) => tocPacket(area),
  take([, buffer], reply, write) {
    write(buffer, littleEndian(Array.from({ length: reply.length / 4 }, (_, entry) => numberAt(reply, entry * 4, 4))));
  },
};

function playTracks([first, last, repeats]: number[], port: PacketPort): Uint8Array | undefined {
  const isHighDensity = first > 2 && (port.driveState & 0xf0) === FORMAT_CODES.gdrom;
  const table = port.query(tocPacket(Number(isHighDensity)));
  if (!table) return undefined;
  const fadOf = (entry: number): number => (entry >= 0 ? numberAt(table, entry * 4 + 1, 3) : 0);
  const lastTrack = table[TocEntry.LAST * 4 + 1];
  const end = last >= first && last < lastTrack ? last : TocEntry.LEAD_OUT;
  return playPacket(first <= lastTrack ? fadOf(first - 1) : 0, fadOf(end), repeats);
}

export const COMMANDS: Readonly<Partial<Record<number, Command>>> = {
  [BiosCommand.CHECK_LICENSE]: fixed(Packet.SECURITY_CHECK, SPIN_UP),
  [BiosCommand.INIT]: fixed(Packet.SECURITY_CHECK, SPIN_UP),
  [BiosCommand.PIOREAD]: { words: 3, reads: 'pio' },
  [BiosCommand.DMAREAD]: { words: 3, reads: 'dma' },
  [BiosCommand.PIOREAD_STREAM]: stream('pio'),
  [BiosCommand.PIOREAD_STREAM_EX]: stream('pio'),
  [BiosCommand.DMAREAD_STREAM]: stream('dma'),
  [BiosCommand.DMAREAD_STREAM_EX]: stream('dma'),
  [BiosCommand.GETTOC]: toc,
  [BiosCommand.GETTOC2]: toc,
  [BiosCommand.PLAY_TRACKS]: { words: 3, packet: playTracks },
  [BiosCommand.PLAY_SECTORS]: { words: 3, packet: ([first, last, repeats]) => playPacket(first, last, repeats) },
  [BiosCommand.PAUSE]: fixed(Packet.CD_SEEK, Place.PAUSE),
  [BiosCommand.RELEASE]: fixed(Packet.CD_PLAY, Place.RESUME),
  [BiosCommand.STOP]: fixed(Packet.CD_SEEK, Place.STOP),
  [BiosCommand.SEEK]: { words: 1, packet: ([fad]) => packetOf(Packet.CD_SEEK, Place.FAD, ...toBytes(fad, 3)) },
  [BiosCommand.SCAN_CD]: fixed(Packet.CD_SCAN),
  [BiosCommand.OPEN_TRAY]: fixed(Packet.CD_OPEN),
  [BiosCommand.NOP]: fixed(Packet.REQ_STAT),
  // Only one command runs at a time, so there is no DMA left for this one to end.
  [BiosCommand.DMA_ABORT]: fixed(Packet.REQ_STAT),
  [BiosCommand.GETSCD]: {
    words: 3,
    packet: ([format, length]) => packetOf(Packet.GET_SCD, format, 0, ...toBytes(Math.min(length, 0xffff), 2)),
    take: copyReply,
  },
  [BiosCommand.GETSES]: {
    words: 3,
    packet: ([session, length]) => packetOf(Packet.REQ_SES, 0, session, 0, Math.min(length, 0xff)),
    take: copyReply,
  },
  [BiosCommand.REQ_MODE]: {
    words: 1,
    packet: () => packetOf(Packet.REQ_MODE, 0, 0, 0, MODE_BYTES),
    take: ([buffer], mode, write) => write(buffer, littleEndian([mode[2], numberAt(mode, 4, 2), mode[6], mode[9]])),
  },
  [BiosCommand.SET_MODE]: {
    words: 4,
    packet: () => packetOf(Packet.SET_MODE, 0, 0, 0, MODE_BYTES),
    data: ([speed, standby, flags, retries]) =>
      Uint8Array.of(0, 0, speed, 0, ...toBytes(standby, 2), flags, 0, 0, retries),
  },
  [BiosCommand.REQ_STAT]: {
    words: 4,
    packet: () => packetOf(Packet.REQ_STAT, 0, 0, 0, 10),
    take(pointers, reply, write) {
      const [state, format, control, track, index] = reply;
      const place = (control << 28) | ((control >> 4) << 24) | numberAt(reply, 5, 3);
      const words = [((format & 0x0f) << 8) | state, track, place, index];
      words.forEach((word, at) => write(pointers[at], littleEndian([word])));
    },
  },
  [BiosCommand.GET_VERS]: {
    words: 1,
    packet: () => packetOf(Packet.REQ_MODE, 0, FIRMWARE_AT, 0, 14),
    take: ([buffer], firmware, write) =>
      write(
        buffer,
        Uint8Array.from({ length: VERSION_BYTES }, (_, at) => firmware[at]),
      ),
  },
};
