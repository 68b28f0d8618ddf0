import { describe, expect, test } from 'vitest';
import { asyncMedia, memoryMedia, Op, overlayMedia, Reg, Status, type G1BusOptions } from '../../../hw/index.js';
import { dice } from '../../support/dice.js';
import { BUSY, DATA_READY, OK, rig, RUNS, same, sectorsOf, stamped, STAMPED_DISK, UNREADABLE } from '../rig.js';
import { promptStorage, slowStorage } from './storage.js';

const DEVICE_FAULT = [0x71, 0x04];
const UNCACHED = { drive: { cacheSectors: 0 } };

function slowRig(options: Partial<G1BusOptions> = {}) {
  const storage = slowStorage();
  return { ...storage, ...rig({ media: storage.media, ...options }) };
}

describe('a read', () => {
  test('keeps the drive busy until the answer, and the host is told when to go on', async () => {
    let told = 0;
    const { bus, issue, wait, drain, calls, answer, intrq } = slowRig({ onMediaReady: () => told++ });
    issue(Op.READ_SECTORS, 9, 200);
    expect([wait(), intrq(), bus.nextEvent(), calls(), told]).toEqual([BUSY, false, Infinity, ['read 9+200'], 0]);
    expect(bus.explainWait(Reg.STATUS)).toContain('waits for its asynchronous medium');
    const { mediaWait } = bus;
    expect(mediaWait).toBeInstanceOf(Promise);
    await answer();
    await mediaWait;
    expect([told, bus.mediaWait, bus.nextEvent()]).toEqual([1, undefined, 1]);
    expect([same(drain(), stamped(9, 200)), calls()]).toEqual([true, []]);
  });

  test('takes the time of a plain medium if the host holds the clock meanwhile', async () => {
    const [slow, plain] = [slowRig(), rig()];
    for (const { issue, startDma } of [slow, plain]) {
      issue(Op.READ_DMA_EXT, 500, 300);
      startDma(300 * 512, true);
    }
    await slow.answer();
    expect([slow.result(), slow.bus.now]).toEqual([plain.result(), plain.bus.now]);
    expect(same(slow.ram, plain.ram)).toBe(true);
  });

  test.each([Op.READ_SECTORS, Op.READ_VERIFY, Op.READ_DMA])('of opcode %i that is rejected is UNC', async (opcode) => {
    const { bus, issue, startDma, refuse, result, lba28 } = slowRig();
    issue(opcode, 9, 2);
    if (opcode === Op.READ_DMA) startDma(1024, true);
    await refuse('the network is down');
    expect([result(), lba28(), bus.mediaError]).toEqual([UNREADABLE, 9, 'the network is down']);
  });

  test.each([
    [() => Promise.resolve(new Uint8Array(511)), 'read(3, 1) gave 511 bytes, not 512'],
    [() => Promise.resolve(undefined), 'the answer to read(3, 1) must be a Uint8Array, not undefined'],
    [() => JSON.parse('{'), 'JSON'],
  ])('with a wrong answer or a throw is UNC too (%#)', async (read, message) => {
    const { bus, issue, result } = rig({ media: asyncMedia({ sectors: 9, read, write: read, flush: read } as never) });
    issue(Op.READ_SECTORS, 3, 1);
    await bus.mediaWait;
    expect([result(), bus.mediaError]).toEqual([UNREADABLE, expect.stringContaining(message)]);
  });

  test.each(['reset', 'power cut', 'NOP', 'loaded state'])('has its late answer dropped after a %s', async (how) => {
    let told = 0;
    const machine = slowRig({ onMediaReady: () => told++ });
    const { bus, issue, wait, drain, answer, calls, inner } = machine;
    const idle = bus.saveState();
    issue(Op.READ_SECTORS, 9, 1);
    const { mediaWait } = bus;
    if (how === 'reset') machine.reset();
    if (how === 'power cut') bus.powerCut();
    if (how === 'NOP') bus.write8(Reg.COMMAND, Op.NOP);
    if (how === 'loaded state') bus.loadState(idle);
    await mediaWait;
    wait();
    issue(Op.READ_SECTORS, 9, 1);
    expect(calls()).toEqual(['read 9+1', 'read 9+1']);
    await answer();
    expect([wait(), told]).toEqual([BUSY, 0]);
    inner.write(9, 1, stamped(9, 1, 5));
    await answer();
    expect([drain(), told]).toEqual([stamped(9, 1, 5), 1]);
  });
});

describe('a write', () => {
  test('is cached, and FLUSH CACHE ends only when the data is written and the host has flushed', async () => {
    const { write, issue, wait, result, calls, answer, inner } = slowRig();
    expect([write(5, stamped(5, 2, 1)), write(50, stamped(50, 1, 1)), calls()]).toEqual([OK, OK, []]);
    issue(Op.FLUSH_CACHE);
    for (const open of [['write 5+2', 'write 50+1'], ['write 50+1'], ['flush']]) {
      expect([wait(), calls()]).toEqual([BUSY, open]);
      await answer();
    }
    expect([result(), sectorsOf(inner, 5, 2)]).toEqual([OK, stamped(5, 2, 1)]);
  });

  test.each(['rejected', 'rejected after a reset'])('that is %s stays cached for the next flush', async (how) => {
    const { bus, write, issue, wait, result, reset, calls, answer, refuse, inner } = slowRig();
    write(5, stamped(5, 2, 1));
    issue(Op.FLUSH_CACHE);
    if (how !== 'rejected') reset();
    await refuse('over quota');
    if (how === 'rejected') {
      await (wait(), answer());
      expect([result(), bus.mediaError]).toEqual([DEVICE_FAULT, 'over quota']);
    }
    issue(Op.FLUSH_CACHE);
    expect(calls()).toEqual(['write 5+2']);
    await answer();
    await (wait(), answer());
    expect([result(), sectorsOf(inner, 5, 2)]).toEqual([OK, stamped(5, 2, 1)]);
  });

  test("fails FLUSH CACHE if the host's flush is rejected", async () => {
    const { issue, result, refuse } = slowRig();
    issue(Op.FLUSH_CACHE);
    await refuse('gone');
    expect(result()).toEqual(DEVICE_FAULT);
  });

  test('with no cache keeps the drive busy for each block, and fails at the one that is rejected', async () => {
    const { issue, writeWords, wait, result, lba28, answer, refuse } = slowRig(UNCACHED);
    issue(Op.WRITE_SECTORS, 5, 3);
    writeWords(stamped(5, 1, 1));
    expect(wait()).toBe(BUSY);
    await answer();
    expect(wait()).toBe(DATA_READY);
    writeWords(stamped(6, 1, 1));
    await refuse('over quota');
    expect([result(), lba28()]).toEqual([DEVICE_FAULT, 6]);
  });

  test('by DMA with no cache holds the engine too, as drivers go on when it ends', async () => {
    const { writeDma, dmaEnded, result, answer, calls, inner } = slowRig(UNCACHED);
    expect([writeDma(5, stamped(5, 40, 1))[0], dmaEnded(), calls()]).toEqual([BUSY, false, ['write 5+40']]);
    await answer();
    expect([result(), dmaEnded(), same(sectorsOf(inner, 5, 40), stamped(5, 40, 1))]).toEqual([OK, true, true]);
  });

  test('lets a flush that comes straight after its last word wait its turn', async () => {
    const { bus, issue, writeWords, wait, result, calls, answer } = slowRig(UNCACHED);
    issue(Op.WRITE_SECTORS, 5, 1);
    writeWords(stamped(5, 1, 1));
    bus.write8(Reg.COMMAND, Op.FLUSH_CACHE);
    await answer();
    expect([wait(), calls()]).toEqual([BUSY, ['flush']]);
    await answer();
    expect(result()).toEqual(OK);
  });

  test('that outlives a reset is awaited by calls on its sectors, and by no others', async () => {
    const { write, issue, reset, drain, calls, answer } = slowRig(UNCACHED);
    write(5, stamped(5, 1, 1));
    for (const lba of [6, 5]) {
      reset();
      issue(Op.READ_SECTORS, lba, 1);
    }
    expect(calls()).toEqual(['write 5+1', 'read 6+1']);
    await answer();
    await answer(1);
    expect(drain()).toEqual(stamped(5, 1, 1));
  });
});

test('an overlay over an asynchronous medium takes the writes', async () => {
  const bytes = STAMPED_DISK.slice();
  const { bus, write, issue, wait, drain } = rig({
    media: overlayMedia(promptStorage(memoryMedia(bytes))),
    ...UNCACHED,
  });
  write(5, stamped(5, 1, 1));
  await bus.mediaWait;
  wait();
  issue(Op.READ_SECTORS, 4, 2);
  await bus.mediaWait;
  expect([drain(), same(bytes, STAMPED_DISK)]).toEqual([
    Uint8Array.from([...stamped(4, 1), ...stamped(5, 1, 1)]),
    true,
  ]);
});

test('storage that lacks a call is refused, and so is a synchronous call', () => {
  expect(() => asyncMedia({ sectors: 1 } as never)).toThrow('storage must be an object with sectors, read');
  expect(() => sectorsOf(slowStorage().media, 0, 1)).toThrow('this medium is asynchronous');
});

test('random commands move the right data, however late the answers and wherever a state is loaded', async () => {
  const SECTORS = 400;
  const DRIVES = [{ cacheSectors: 0 }, { cacheSectors: 20 }, {}, { base: 'cf', dma: true }] as const;
  for (let seed = 0; seed < RUNS / 4; seed++) {
    const roll = dice(seed);
    const model = STAMPED_DISK.slice(0, SECTORS * 512);
    const { media, inner, calls, answer } = slowStorage(memoryMedia(model.slice()));
    const machine = rig({ media, drive: DRIVES[seed % 4], instant: roll(4) === 0, ram: new Uint8Array(1 << 17) });
    const { bus, ram, issue } = machine;
    const memory = new Uint8Array(bus.memory).subarray(0, 100_000);

    async function waitFor(isOver: () => unknown) {
      for (let turns = 0; !isOver(); turns++) {
        if (turns > 5000) expect.fail(`seed ${seed} hangs: ${bus.explainWait(Reg.STATUS)}`);
        bus.advance(roll.pick([100, 30_000, 700_000, Infinity]));
        if (roll(12) === 0) {
          const state = bus.saveState();
          memory.fill(0xa5);
          bus.loadState(state);
        }
        while (calls().length > 0 && roll(4) > 0) await answer(roll(calls().length));
      }
    }
    const ready = () => waitFor(() => !(machine.status() & Status.BSY));

    for (let step = 1; step <= 12; step++) {
      const [writes, byDma] = [roll(2) === 0, roll(2) === 0];
      const count = 1 + roll(byDma && roll(3) === 0 ? 200 : 4);
      const lba = roll(SECTORS - count);
      const expected = model.subarray(lba * 512, (lba + count) * 512);
      if (writes) expected.set(stamped(lba, count, step));
      ram.set(writes ? expected : new Uint8Array(expected.length));
      issue(byDma ? (writes ? Op.WRITE_DMA : Op.READ_DMA) : writes ? Op.WRITE_SECTORS : Op.READ_SECTORS, lba, count);
      for (let at = 0, length; at < expected.length; at += length) {
        length = byDma ? Math.min(expected.length - at, roll.pick([Infinity, 32 + 32 * roll(99)])) : 512;
        if (byDma) machine.startDma(length, !writes, 0x0c000000 + at);
        await (byDma ? waitFor(() => !bus.read32(Reg.GDST)) : ready());
        if (!byDma && writes) machine.writeWords(ram.subarray(at, at + 512));
        else if (!byDma) ram.set(machine.readWords(256), at);
      }
      if (!byDma) await ready();
      const isRight = same(ram.subarray(0, expected.length), expected);
      expect([machine.status(), isRight, machine.rules], `seed ${seed}, step ${step}`).toEqual([OK[0], true, []]);
    }
    issue(Op.FLUSH_CACHE);
    await ready();
    expect(same(sectorsOf(inner, 0, SECTORS), model), `seed ${seed}`).toBe(true);
  }
});
