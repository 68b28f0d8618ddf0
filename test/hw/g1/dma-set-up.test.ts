import { expect, test } from 'vitest';
import { Op, RAM_BASE, Reg, type Remark } from '../../../hw/index.js';
import { IDLE, rig, stamped } from '../rig.js';

test('RAM that a WebAssembly memory has outgrown is called detached, and the transfer goes on in a new view', () => {
  const memory = new WebAssembly.Memory({ initial: 1 });
  const view = () => new Uint8Array(memory.buffer, 0, 4096);
  const { bus, issue, startDma, wait, rules } = rig({ ram: view() });
  issue(Op.READ_DMA, 3, 2);
  memory.grow(1);
  expect(() => startDma(1024, true)).toThrow('ram is detached');
  bus.setMemory(view());
  bus.write32(Reg.GDST, 1);
  memory.grow(1);
  expect(wait).toThrow('ram is detached');
  expect(() => bus.setMemory(new Uint8Array(99))).toThrow('lengths of the old');
  bus.setMemory(view());
  expect([wait(), view().slice(0, 1024), rules]).toEqual([IDLE, stamped(3, 2), []]);
});

test.each([
  [0x8843407f, ['dma-window']],
  [0x8843007f, []],
])('with GDAPRO %i, a DMA to video RAM gives %j', (window, expected) => {
  const { bus, issue, startDma, wait, rules } = rig({
    otherMemory: [{ address: 0x04000000, bytes: new Uint8Array(512) }],
  });
  bus.write32(Reg.GDAPRO, window);
  issue(Op.READ_DMA, 0, 1);
  startDma(512, true, 0x04000000);
  wait();
  expect(rules).toEqual(expected);
});

test.each([
  [false, false, /no DMA mode.*, and G1GDRC/],
  [true, false, /console: G1GDRC has its reset value/],
  [false, true, /console: the disk has no DMA mode[^,]*$/],
  [true, true, /^$/],
])('DMA (mode set: %s, timing set: %s) gets one remark or none, and no violation', (hasMode, hasTiming, expected) => {
  const remarks: Remark[] = [];
  const { bus, setFeature, readDma, rules } = rig({ onRemark: (remark) => remarks.push(remark) });
  if (hasMode) setFeature(3, 0x22);
  if (hasTiming) bus.write32(Reg.G1GDRC, 0x1001);
  expect([readDma(0, 1), readDma(1, 1), rules]).toEqual([stamped(0, 1), stamped(1, 1), []]);
  expect([remarks.length, remarks[0]?.message ?? '']).toEqual([
    Number(!hasMode || !hasTiming),
    expect.stringMatching(expected),
  ]);
});

test('an engine that a failed read has left waiting is explained by that read', () => {
  const { bus, issue, startDma, wait } = rig();
  bus.inject({ kind: 'unreadable', lba: 6 });
  issue(Op.READ_DMA, 5, 3);
  expect(bus.explainFailure()).toBeUndefined();
  startDma(1536, true, RAM_BASE);
  wait();
  expect(bus.explainFailure()).toMatch(
    /^READ DMA failed with UNC at sector 6, so the DMA engine has moved 512 of 1536/,
  );
});
