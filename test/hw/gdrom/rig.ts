import { Op, Packet, Reg, Status, type Disc, type G1BusOptions, type Track } from '../../../hw/index.js';
import { rig, stamped } from '../rig.js';

export const [DONE, CHECK] = [0x40, 0x41];
export const bytesOf = (value: number) => [value >> 16, (value >> 8) & 0xff, value & 0xff];

/** The 2048 bytes of each of these disc sectors. */
export const userData = (lba: number, count = 1) => stamped(lba * 4, count * 4, 9);
export const audioData = (lba: number, count = 1) =>
  new Uint8Array(Buffer.concat(Array.from({ length: count }, (_, at) => stamped((lba + at) * 5, 5, 4).slice(0, 2352))));

/** A track whose sectors are worked out from their addresses. */
export function track(number: number, session: number, lba: number, sectors: number, mode: Track['mode']): Track {
  const [sectorSize, contentOf] = mode === 'audio' ? ([2352, audioData] as const) : ([2048, userData] as const);
  const read: Track['read'] = (index, into) => into.set(contentOf(lba + index, into.length / sectorSize));
  return { number, session, lba, sectors, mode, sectorSize, read };
}

export const CD: Disc = { format: 'cdrom', tracks: [track(1, 1, 0, 1000, 'mode1')] };
export const XA_CD: Disc = { format: 'xa', tracks: [track(1, 1, 0, 302, 'audio'), track(2, 2, 11702, 500, 'mode2')] };
export const GD_ROM: Disc = {
  format: 'gdrom',
  tracks: [
    track(1, 1, 0, 300, 'mode1'),
    track(2, 1, 450, 750, 'audio'),
    track(3, 2, 45000, 1000, 'mode1'),
    track(4, 2, 46150, 300, 'audio'),
    track(5, 2, 46600, 300, 'audio'),
  ],
};

export const readPacket = (lba: number, count: number, format = 0x20) => [
  ...[Packet.CD_READ, format, ...bytesOf(lba + 150)],
  ...[0, 0, 0, ...bytesOf(count)],
];

/** The bus with the GD-ROM drive selected and its power-on sense taken, and a driver that sees only registers. */
export function discRig(disc: Disc | undefined, options: Partial<G1BusOptions> = {}) {
  const machine = rig({ disc, ...options });
  const { bus } = machine;
  const byteCount = () => bus.read8(Reg.LBA_MID) | (bus.read8(Reg.LBA_HIGH) << 8);

  /** Waits for the drive alone, so that music goes on. */
  function ready() {
    while (machine.status() & Status.BSY && bus.nextEvent() < Infinity) bus.advance(bus.nextEvent());
    return machine.status();
  }

  function sendPacket(bytes: number[], { dma = false, limit = 0xffff } = {}) {
    bus.write8(Reg.FEATURES, Number(dma));
    bus.write8(Reg.LBA_MID, limit);
    bus.write8(Reg.LBA_HIGH, limit >> 8);
    bus.write8(Reg.COMMAND, Op.PACKET);
    machine.writeWords(Uint8Array.from({ length: 12 }, (_, at) => bytes[at] ?? 0));
  }

  function blocks() {
    const all = [];
    while (ready() & Status.DRQ) {
      const length = byteCount();
      all.push(machine.readWords(Math.ceil(length / 2)).slice(0, length));
    }
    return all;
  }

  const rest = () => new Uint8Array(Buffer.concat(blocks()));
  const ask = (...bytes: number[]) => (sendPacket(bytes), rest());
  const sense = () => {
    const reply = ask(Packet.REQ_ERROR, 0, 0, 0, 10);
    return (reply[2] << 16) | (reply[8] << 8) | reply[9];
  };

  bus.write8(Reg.DEVICE, 0);
  return {
    ...machine,
    ...{ byteCount, ready, sendPacket, blocks, rest, ask, sense },
    firstSense: sense(),
    state: () => bus.read8(Reg.LBA_LOW),
    readDisc: (...request: Parameters<typeof readPacket>) => ask(...readPacket(...request)),
    /** The sense data of a packet that must end with CHECK. */
    failureOf: (...bytes: number[]) => (ask(...bytes), machine.status() & Status.ERR ? sense() : 'no CHECK'),
  };
}

export type DiscRig = ReturnType<typeof discRig>;
