import { describe, expect, test } from 'vitest';
import { Op, Packet, RAM_BASE, Reg, type BusEvent, type Disc } from '../../../hw/index.js';
import { BUSY, DATA_READY, rig, same, stamped } from '../rig.js';
import { audioData, bytesOf, CD, CHECK, discRig, DONE, GD_ROM, readPacket, track, userData, XA_CD } from './rig.js';

const SECOND = 1e9;
const text = (bytes: Uint8Array) => Buffer.from(bytes).toString('latin1');

describe('the packet protocol', () => {
  test('goes from the packet through each block to the end, with an interrupt for all but the packet', () => {
    const { bus, status, ready, intrq, byteCount, writeWords, readWords, send, rules } = discRig(CD);
    const look = () => [ready(), bus.read8(Reg.COUNT), intrq(), bus.read8(Reg.STATUS) > 0 && intrq()];
    send([
      [Reg.FEATURES, 0],
      [Reg.LBA_MID, 0],
      [Reg.LBA_HIGH, 0x10],
      [Reg.COMMAND, Op.PACKET],
    ]);
    expect(look()).toEqual([DATA_READY, 1, false, false]);
    writeWords(Uint8Array.of(...readPacket(7, 3), 0));
    expect(status()).toBe(BUSY);
    expect([look(), byteCount(), readWords(2048)]).toEqual([[DATA_READY, 2, true, false], 4096, userData(7, 2)]);
    expect([look(), byteCount(), readWords(1024)]).toEqual([[DATA_READY, 2, true, false], 2048, userData(9)]);
    expect([look(), rules]).toEqual([[DONE, 3, true, false], []]);
  });

  test.each([
    [0, [63488, 18432]],
    [0xffff, [63488, 18432]],
    [30000, [28672, 28672, 24576]],
  ])('with a Byte Count of %i, a read comes in whole sectors', (limit, lengths) => {
    const { sendPacket, blocks } = discRig(CD);
    sendPacket(readPacket(0, 40), { limit });
    const all = blocks();
    expect([all.map(({ length }) => length), same(Buffer.concat(all), userData(0, 40))]).toEqual([lengths, true]);
  });

  test('a Byte Count below a sector splits it', () => {
    const { sendPacket, blocks } = discRig(CD);
    sendPacket(readPacket(5, 1), { limit: 1001 });
    expect(blocks()).toEqual([0, 1000, 2000].map((at) => userData(5).slice(at, at + 1000)));
  });

  test('DMA may take one command in several transfers, and has one interrupt at its end', () => {
    const { ram, sendPacket, startDma, wait, intrq, dmaEnded, rules } = discRig(GD_ROM);
    sendPacket(readPacket(45010, 100), { dma: true });
    startDma(96, true);
    expect([wait(), intrq(), dmaEnded()]).toEqual([BUSY, false, true]);
    startDma(100 * 2048 - 96, true, RAM_BASE + 96);
    expect([wait(), intrq(), rules]).toEqual([DONE, true, []]);
    expect(same(ram.subarray(0, 100 * 2048), userData(45010, 100))).toBe(true);
  });

  test('DMA pads an odd number of whole sectors to its unit', () => {
    const { ram, sendPacket, startDma, wait, dmaEnded } = discRig(GD_ROM);
    ram.fill(1);
    sendPacket(readPacket(450, 27, 0x10), { dma: true });
    startDma(27 * 2352 + 16, true);
    expect([wait(), dmaEnded()]).toEqual([DONE, true]);
    expect(same(ram.subarray(0, 27 * 2352 + 16), Buffer.concat([audioData(450, 27), Buffer.alloc(16)]))).toBe(true);
  });

  test('NOP ends a read, and the next one is right', () => {
    const { bus, sendPacket, wait, result, sense, readDisc, rules } = discRig(CD);
    sendPacket(readPacket(0, 100), { dma: true });
    wait();
    bus.write8(Reg.COMMAND, Op.NOP);
    expect([result(), sense(), readDisc(500, 1), rules]).toEqual([[CHECK, 4], 0x0b0000, userData(500), []]);
  });

  test('a count or a length of 0 moves no data', () => {
    const { ask, readDisc, status } = discRig(CD);
    expect([readDisc(5, 0).length, status(), ask(Packet.REQ_MODE).length, status()]).toEqual([0, DONE, 0, DONE]);
  });

  test('events carry the name of the packet and its sectors', () => {
    const events: BusEvent[] = [];
    const { bus, readDisc } = discRig(CD);
    bus.onEvent = (event) => event.type !== 'interrupt' && events.push(event);
    readDisc(12, 2);
    expect(events).toMatchObject([
      { type: 'command', name: 'CD READ', opcode: 0xa0, device: 0, lba: 12, count: 2 },
      { type: 'commandEnd', name: 'CD READ', status: DONE },
    ]);
  });
});

describe('replies', () => {
  const entries = (toc: Uint8Array) => Array.from({ length: 102 }, (_, at) => Buffer.from(toc).readUInt32BE(at * 4));

  test('each area of a GD-ROM has its own table of contents', () => {
    const { ask } = discRig(GD_ROM);
    const [low, high] = [0, 1].map((area) => entries(ask(Packet.GET_TOC, area, 0, 0x01, 0x98)));
    expect([low.slice(0, 3), low.slice(99)]).toEqual([
      [0x41000096, 0x01000258, 0xffffffff],
      [0x41010000, 0x01020000, 0x01000000 + 1350],
    ]);
    expect([high.slice(1, 4), high.slice(99)]).toEqual([
      [0xffffffff, 0x41000000 + 45150, 0x01000000 + 46300],
      [0x41030000, 0x01050000, 0x01000000 + 549300],
    ]);
  });

  test('a CD has one table for all its sessions', () => {
    const { ask, failureOf } = discRig(XA_CD);
    expect(entries(ask(Packet.GET_TOC, 0, 0, 0x01, 0x98)).slice(0, 2)).toEqual([0x01000096, 0x41000000 + 11852]);
    expect([0, 2].map((session) => [...ask(Packet.REQ_SES, 0, session, 0, 6)])).toEqual([
      [1, 0, 2, ...bytesOf(12352)],
      [1, 0, 2, ...bytesOf(11852)],
    ]);
    expect([failureOf(Packet.GET_TOC, 1, 0, 1, 0x98), failureOf(Packet.REQ_SES, 0, 3, 0, 6)]).toEqual([
      0x052400, 0x052400,
    ]);
  });

  test('only the first ten bytes of the mode page can be set, until a reset', () => {
    const { bus, ask, sendPacket, ready, byteCount, writeWords, sense } = discRig(CD);
    expect([text(ask(Packet.REQ_MODE, 0, 18, 0, 8)), ask(Packet.REQ_MODE, 0, 0, 0, 99).length]).toEqual([
      'Rev 6.43',
      32,
    ]);
    sendPacket([Packet.SET_MODE, 0, 8, 0, 4]);
    expect([ready(), bus.read8(Reg.COUNT), byteCount()]).toEqual([DATA_READY, 0, 4]);
    writeWords(Uint8Array.of(1, 2, 3, 4));
    expect([ready(), [...ask(Packet.REQ_MODE, 0, 5, 0, 7)]]).toEqual([DONE, [0xb4, 0x19, 0, 1, 2, 0x53, 0x45]]);
    bus.write8(Reg.COMMAND, Op.DEVICE_RESET);
    expect([sense(), ask(Packet.REQ_MODE, 0, 9, 0, 1)[0]]).toEqual([0x062900, 8]);
  });

  test.each([
    [GD_ROM, 0x1f],
    [XA_CD, 0x10],
  ])('the security data hides the kind of disc (%#)', (disc, kind) => {
    const { ask, status } = discRig(disc);
    expect([ask(Packet.SECURITY_CHECK, 0x1f).length, status()]).toEqual([0, DONE]);
    const reply = ask(Packet.SECURITY_DATA, 0x1f);
    let at = 0;
    const hidden = Array.from({ length: 43 }, () => (at++, (at += reply[at] - 2), reply[at++]));
    expect([hidden[0], hidden.includes(undefined!), reply.length < 1024]).toEqual([kind, false, true]);
  });
});

describe('reads', () => {
  test('take an address in minutes, seconds and frames, and CD_READ2 its count from bytes 6 and 7', () => {
    const { ask } = discRig(CD);
    expect(ask(Packet.CD_READ, 0x21, 0, 4, 10, 0, 0, 0, 0, 0, 1)).toEqual(userData(160));
    expect(ask(Packet.CD_READ2, 0x24, ...bytesOf(153), 0, 0, 2, 0, 0, 9)).toEqual(userData(3, 2));
  });

  test.each<[string, Disc, number, number, number]>([
    ['mode 1 of an audio track', GD_ROM, 500, 0x24, 0x056400],
    ['user data of an audio track', GD_ROM, 500, 0x20, 0x056400],
    ['audio of a data track', CD, 5, 0x12, 0x056400],
    ['form 1 of a mode 1 track', CD, 5, 0x28, 0x056400],
    ['mode 1 of an XA track', XA_CD, 11702, 0x24, 0x056400],
    ['the lead-out', CD, 1000, 0x20, 0x052100],
    ['the lead-in', CD, -1, 0x20, 0x052100],
    ['the space between two sessions', XA_CD, 5000, 0x20, 0x052100],
    ['what a dump has left out', GD_ROM, 100000, 0x20, 0x031100],
  ])('of %s end with CHECK and sense data, and the next command works', (_, disc, lba, format, expected) => {
    const { bus, readDisc, status, sense } = discRig(disc);
    expect([readDisc(lba, 1, format).length, status(), bus.read8(Reg.ERROR)]).toEqual([
      0,
      CHECK,
      (expected >> 16) << 4,
    ]);
    expect([sense(), status(), sense()]).toEqual([expected, DONE, 0]);
    const good = disc.tracks.find(({ mode }) => mode !== 'audio')!.lba;
    readDisc(lba, 1, format);
    expect([readDisc(good, 1), status()]).toEqual([userData(good), DONE]);
  });

  test('run from one audio track through a silent pregap into the next', () => {
    const expected = Buffer.concat([audioData(46449), Buffer.alloc(150 * 2352), audioData(46600)]);
    expect(same(discRig(GD_ROM).readDisc(46449, 152, 0x12), expected)).toBe(true);
  });

  test('give the parts of a sector that are asked for', () => {
    const { readDisc } = discRig(XA_CD);
    const whole = readDisc(11702, 1, 0x10);
    expect([...whole.subarray(10, 24)]).toEqual([0xff, 0, 0x02, 0x38, 0x02, 2, 0, 0, 8, 0, 0, 0, 8, 0]);
    expect([readDisc(11702, 1, 0x28), whole.slice(24, 2072)]).toEqual([userData(11702), userData(11702)]);
    expect([readDisc(11702, 1, 0xe6), readDisc(11702, 1, 0xc0)]).toEqual([whole.slice(12), whole.slice(12, 24)]);
  });

  test.each([
    [CD, 5, 0, 2064],
    [XA_CD, 11705, 16, 2072],
  ])('make up a checksum and parity that divide evenly (%#)', (disc, lba, start, end) => {
    const sector = discRig(disc).readDisc(lba, 1, 0x10);
    // Long division by (x^16 + x^15 + x^2 + 1)(x^16 + x^2 + x + 1), low bit first.
    let remainder = 0n;
    for (let bit = start * 8; bit < (end + 4) * 8; bit++) {
      remainder = (remainder << 1n) | BigInt((sector[bit >> 3] >> (bit & 7)) & 1);
      if (remainder >> 32n) remainder ^= 0x18001801bn;
    }
    if (start > 0) sector.fill(0, 12, 16);
    const syndromes = (words: number[]) =>
      [0, 1].flatMap((plane) => {
        const bytes = words.map((word) => sector[12 + 2 * word + plane]);
        return [
          bytes.reduce((sum, byte) => sum ^ byte),
          bytes.reduce((sum, byte) => (sum << 1) ^ (sum & 0x80 ? 0x11d : 0) ^ byte),
        ];
      });
    const count = <Item>(length: number, item: (index: number) => Item) =>
      Array.from({ length }, (_, index) => item(index));
    const columns = count(43, (n) => count(26, (m) => 43 * m + n));
    const diagonals = count(26, (n) => [...count(43, (m) => (44 * m + 43 * n) % 1118), 1118 + n, 1144 + n]);
    expect([remainder, new Set([...columns, ...diagonals].flatMap(syndromes))]).toEqual([0n, new Set([0])]);
  });

  test('run at twelve times the speed of audio, after a seek that grows with the distance', () => {
    const { bus, sendPacket, startDma, wait } = discRig(GD_ROM);
    const timeOf = (lba: number, count: number) => {
      const start = bus.now;
      sendPacket(readPacket(lba, count), { dma: true });
      startDma(count * 2048, true);
      return (wait(), (bus.now - start) / 1e6);
    };
    const [near, far, onward, again] = [timeOf(200, 1), timeOf(45000, 1), timeOf(45001, 450), timeOf(45450, 1)];
    expect([near > 20, far > near + 30, Math.round(onward / 10), again < 1]).toEqual([true, true, 50, true]);
  });

  test('deliver the sectors before an unreadable one', () => {
    const { bus, readDisc, status, sense } = discRig(CD);
    bus.inject({ kind: 'discUnreadable', lba: 12 });
    expect([readDisc(10, 5), status(), sense()]).toEqual([userData(10, 2), CHECK, 0x031100]);
    bus.clearFaults();
    expect(readDisc(12, 1)).toEqual(userData(12));
  });

  test('that fail by DMA leave the engine waiting, and the bus says why', () => {
    const throwing = {
      ...track(1, 1, 0, 99, 'mode1'),
      file: 'a.bin',
      read: () => {
        throw new Error('EIO');
      },
    };
    const { bus, sendPacket, startDma, wait, dmaEnded } = discRig({ format: 'cdrom', tracks: [throwing] });
    sendPacket(readPacket(3, 2), { dma: true });
    startDma(4096, true);
    expect([wait(), dmaEnded(), bus.discError]).toEqual([CHECK, false, 'sector 3 of track 1 (a.bin): EIO']);
    expect(bus.explainWait(Reg.GDST)).toContain('CD READ failed with unreadable (sense 03/11/00)');
  });

  test('of an unknown packet end with CHECK', () => expect(discRig(CD).failureOf(0x55)).toBe(0x052000));
});

describe('the lid', () => {
  test('with no disc the drive says so, and still tells its mode and state', () => {
    const { ask, state, failureOf, firstSense } = discRig(undefined);
    const needDisc = [[Packet.TEST_UNIT], readPacket(0, 1), [Packet.GET_TOC, 0, 0, 1], [Packet.SECURITY_CHECK]];
    expect([firstSense, ...needDisc.map((packet) => failureOf(...packet))]).toEqual(Array(5).fill(0x023a00));
    expect([state(), ask(Packet.REQ_STAT, 0, 0, 0, 10)[0], ask(Packet.REQ_MODE, 0, 0, 0, 32).length]).toEqual([
      7, 7, 32,
    ]);
  });

  test('a new disc spins up for a second, and then fails every packet until the change has been told', () => {
    const { bus, ask, state, failureOf, status, readDisc, firstSense } = discRig(CD);
    expect([firstSense, state()]).toEqual([0x062900, 0x11]);
    bus.openLid();
    expect([state(), failureOf(Packet.TEST_UNIT)]).toEqual([6, 0x023a00]);
    bus.changeDisc(GD_ROM);
    expect([state(), failureOf(Packet.TEST_UNIT), bus.disc]).toEqual([0, 0x020401, GD_ROM]);
    bus.advance(SECOND);
    expect([state(), ask(...readPacket(0, 1)).length, status()]).toEqual([0x81, 0, CHECK]);
    expect([failureOf(Packet.TEST_UNIT), readDisc(45000, 1)]).toEqual([0x062800, userData(45000)]);
  });

  test('a read never goes on into another disc', () => {
    const { bus, sendPacket, ready, readWords, rest, sense } = discRig(CD);
    sendPacket(readPacket(0, 9), { limit: 2048 });
    ready();
    bus.changeDisc(GD_ROM);
    bus.advance(SECOND);
    expect([readWords(1024), rest().length, sense()]).toEqual([userData(0), 0, 0x062800]);
  });

  test('opens as an injected fault, and stays open over a power cut', () => {
    const { bus, readDisc, failureOf, state } = discRig(CD);
    bus.inject({ kind: 'lidOpen', after: 1 });
    expect([readDisc(1, 1), failureOf(...readPacket(2, 1))]).toEqual([userData(1), 0x023a00]);
    bus.powerCut();
    expect([state(), state()]).toEqual([1, 6]);
    bus.closeLid();
    bus.advance(SECOND);
    expect(state()).toBe(0x11);
  });

  test("belongs to our drive, not to a master of the host's", () => {
    expect(() => rig({ master: 'none' }).bus.openLid()).toThrow('no GD-ROM drive of ours');
    expect(() => rig({ master: 'none', disc: CD })).toThrow('a disc needs our GD-ROM drive');
    expect(() => rig({ disc: 'game.gdi' as never })).toThrow('as openDisc gives');
    expect(() => rig().bus.changeDisc({ ...CD, tracks: [CD.tracks[0], track(2, 1, 999, 5, 'audio')] })).toThrow(
      'tracks[1].lba',
    );
  });
});

describe('audio', () => {
  function playing(repeats: number) {
    const machine = discRig(GD_ROM);
    machine.ask(Packet.CD_PLAY, 1, ...bytesOf(600), 0, repeats, 0, ...bytesOf(900));
    const place = () => {
      const reply = Buffer.from(machine.ask(Packet.GET_SCD, 1, 0, 0, 14));
      return { audio: reply[1], track: reply[5], frames: reply.readUIntBE(7, 3), fad: reply.readUIntBE(11, 3) };
    };
    return { ...machine, place };
  }

  test('moves 75 sectors a second, repeats, and ends paused', () => {
    const { bus, status, state, place, ask } = playing(1);
    expect([status(), state()]).toEqual([0x50, 0x83]);
    bus.advance(2 * SECOND);
    expect([place(), ask(Packet.REQ_STAT, 0, 1, 0, 1)[0]]).toEqual([
      { audio: 0x11, track: 2, frames: 150, fad: 750 },
      0x81,
    ]);
    bus.advance(3 * SECOND);
    expect([place().fad, ask(Packet.REQ_STAT, 0, 1, 0, 1)[0]]).toEqual([675, 0x80]);
    bus.advance(3 * SECOND);
    expect([state(), place(), bus.nextEvent()]).toMatchObject([0x81, { audio: 0x13, fad: 900 }, Infinity]);
  });

  test('pauses, resumes, scans and stops', () => {
    const { bus, ask, state, place } = playing(15);
    const after = (...packet: number[]) => (ask(...packet), bus.advance(SECOND / 5), [state() & 15, place().fad]);
    bus.advance(401 * SECOND);
    expect(after(Packet.CD_SEEK, 4)).toEqual([1, 675]);
    expect(after(Packet.CD_PLAY, 7)).toEqual([3, 690]);
    expect(after(Packet.CD_SCAN)).toEqual([5, 840]);
    expect(after(Packet.CD_SEEK, 2, 0, 10, 0)).toEqual([1, 750]);
    expect(after(Packet.CD_SEEK, 3)).toEqual([2, 150]);
  });

  test('goes on while the disk is read and reset', () => {
    const { bus, issue, ready, readWords, state, rules } = playing(15);
    issue(Op.READ_SECTORS, 4, 1);
    expect([ready(), readWords(256)]).toEqual([DATA_READY, stamped(4, 1)]);
    bus.write8(Reg.DEVICE_CONTROL, 4);
    bus.write8(Reg.DEVICE_CONTROL, 0);
    expect([ready(), state(), state(), rules]).toEqual([DONE, 1, 0x83, []]);
  });

  test('the raw subcode holds Q in decimal digits, with its CRC', () => {
    const { ask } = playing(0);
    const raw = ask(Packet.GET_SCD, 0, 0, 0, 100).subarray(4);
    const bits = Array.from(raw, (byte) => byte >> 6).join('');
    const q = BigInt(`0b${bits}`);
    let remainder = q ^ 0xffffn;
    for (let bit = 79n; bit >= 0n; bit--) if ((remainder >> (bit + 16n)) & 1n) remainder ^= 0x11021n << bit;
    expect([(q >> 16n).toString(16), remainder]).toEqual(['1020100000000000800', 0n]);
  });

  test('is refused in a data track', () => {
    expect(discRig(GD_ROM).failureOf(Packet.CD_PLAY, 1, ...bytesOf(160))).toBe(0x056400);
  });
});
