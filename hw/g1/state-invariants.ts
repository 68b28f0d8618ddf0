/** What the running code takes for granted about its state, beyond each field's range. A loaded state must obey it. */
import type { Model } from '../ata/model.js';
import { Extent } from '../ata/write-cache.js';
import type { MemoryMap } from './memory-map.js';
import { SECTOR_SIZE } from '../protocol/registers.js';
import { AddressMode, BUFFER_BYTES, Phase, ROW_CELLS, Target, type State, type UnitState } from '../state/layout.js';

export interface Limits {
  readonly model: Model | undefined;
  readonly hasStandIn: boolean;
  readonly memory: MemoryMap;
}

const DATA_PHASES: number[] = [Phase.PioIn, Phase.PioOut, Phase.Dma];
const PREPARING_PHASES: number[] = [Phase.PreparingPioIn, Phase.PreparingPioOut, Phase.PreparingDma];

function isUnitSound(unit: UnitState, isPresent: boolean, awaitsMedium = false): boolean {
  const { phase } = unit;
  const isTimed = phase >= Phase.Finishing && phase <= Phase.Diagnosing;
  const mayWait = phase === Phase.Resetting || (awaitsMedium && phase <= Phase.PreparingDma && isTimed);
  const isPortOpen = phase === Phase.PioIn || phase === Phase.PioOut;
  return (
    (isPresent || phase === Phase.Idle) &&
    (mayWait || isTimed === unit.deadline < Infinity) &&
    (!isPortOpen || unit.cursor < unit.blockEnd)
  );
}

function isCommandSound({ slave, drive, cache }: State, model: Model): boolean {
  const { phase } = slave;
  if (!DATA_PHASES.includes(phase) && !PREPARING_PHASES.includes(phase)) return true;
  const isDma = phase === Phase.Dma || phase === Phase.PreparingDma;
  const isPioOut = phase === Phase.PioOut || phase === Phase.PreparingPioOut;
  const sectorsLeft = drive.sectors - Math.floor(drive.position / SECTOR_SIZE);
  const writesDisk = !slave.failure && (drive.target === Target.Cache || drive.target === Target.Medium);
  return (
    sectorsLeft > 0 &&
    drive.bufferEnd - drive.bufferStart <= BUFFER_BYTES &&
    (isDma ||
      (drive.blockSectors > 0 && drive.position % SECTOR_SIZE === 0 && isPioOut === (drive.target !== Target.Host))) &&
    (slave.failure ? isDma : drive.lba + drive.sectors <= model.nativeSectors) &&
    !(writesDisk && (model.readOnly || drive.addressMode === AddressMode.None)) &&
    !(writesDisk && drive.target === Target.Cache && (drive.cachedSectors + sectorsLeft) * SECTOR_SIZE > cache.length)
  );
}

function isCacheSound({ drive, extents }: State, model: Model | undefined): boolean {
  let slot = 0;
  for (let row = 0; row < drive.extents * ROW_CELLS; row += ROW_CELLS) {
    const count = extents[row + Extent.COUNT];
    if (!model || model.readOnly || count === 0 || extents[row + Extent.SLOT] !== slot) return false;
    if (extents[row + Extent.LBA] + count > model.nativeSectors) return false;
    slot += count;
  }
  return slot === drive.cachedSectors;
}

function isDmaSound({ dma, drive, slave, lasting }: State, memory: MemoryMap): boolean {
  if (!dma.burstLength && dma.deadline < Infinity) return false;
  if (!dma.gdst) return dma.burstLength === 0;
  if (dma.moved >= dma.reach || memory.reach(dma.address, dma.length) < dma.reach) return false;
  if (!dma.burstLength) return true;
  const left = dma.burstLength - dma.burstDone;
  return (
    left > 0 &&
    dma.moved + left <= dma.reach &&
    dma.burstStart <= lasting.now &&
    dma.deadline === dma.burstStart + Math.ceil(dma.burstLength / 2) * dma.burstWordNs &&
    (!dma.burstDevice || (slave.phase === Phase.Dma && drive.position + left <= drive.sectors * SECTOR_SIZE))
  );
}

/** Names the first part of the state that cannot be, if any. */
export function findContradiction(state: State, { model, hasStandIn, memory }: Limits): string | undefined {
  const { bus, master, slave, drive, dma, lasting } = state;
  const capacity = Math.max(drive.capacity, lasting.storedCapacity);
  const soundness = {
    clock: bus.deadline > lasting.now && bus.deadline === Math.min(master.deadline, slave.deadline, dma.deadline),
    'GD-ROM state': isUnitSound(master, hasStandIn),
    'disk state': isUnitSound(slave, model !== undefined, drive.awaiting !== 0),
    geometry: !model || (drive.heads > 0 && drive.sectorsPerTrack > 0 && capacity <= model.nativeSectors),
    'running command': !model || isCommandSound(state, model),
    'write cache': isCacheSound(state, model),
    'DMA transfer': isDmaSound(state, memory),
  };
  return Object.entries(soundness).find(([, isSound]) => !isSound)?.[0];
}
