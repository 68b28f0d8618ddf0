import { BlockDeviceAdapter, checkBlockDevice, type kos_blockdev_t } from '../blocks/block-device.js';
import { checkBuffer, checkInteger, type Edge } from '../edge/edge.js';
import { DiskRange, type DiskTail, type G1Range } from '../g1/disk-range.js';
import type { Driver } from '../g1/driver.js';
import type { GuestHeap } from '../memory/guest-heap.js';
import type { Portables } from './portables.js';
import { SECTOR_BYTES, SECTOR_SHIFT, type SectorDevice } from '../blocks/sector-device.js';

/** Makes G1 block devices, and gives the filesystems their view of any block device. */
export class Devices {
  constructor(
    private readonly driver: Driver,
    private readonly heap: GuestHeap,
    private readonly edge: Edge,
    private readonly portables: Portables,
    private readonly diskTail?: DiskTail,
  ) {}

  range(range: G1Range): DiskRange {
    return new DiskRange(range, this.driver, this.heap, this.diskTail);
  }

  wholeDisk(dma = true): G1Range {
    return { firstSector: 0, sectors: this.driver.disk.sectors, dma };
  }

  g1BlockDevice(range: G1Range): Required<kos_blockdev_t> {
    const { edge } = this;
    const disk = this.range(range);
    const transfer = (name: string, method: 'read' | 'write'): kos_blockdev_t['read_blocks'] =>
      edge.wrap(
        name,
        (block: number, count: number, buf: Uint8Array) => {
          const bytes = checkInteger('the block count', count) * SECTOR_BYTES;
          checkBuffer(buf);
          // As in KOS, a range past the end is EOVERFLOW whatever the buffer.
          disk.checkRange(checkInteger('the block number', block), count);
          checkBuffer(buf, bytes);
          disk[method](block, buf.subarray(0, bytes));
          return 0;
        },
        -1,
      );
    const dev = {
      dev_data: Object.freeze({ ...range }),
      l_block_size: SECTOR_SHIFT,
      init: edge.wrap('init', () => (void this.driver.disk, 0), -1),
      shutdown: () => 0,
      read_blocks: transfer('read_blocks', 'read'),
      write_blocks: transfer('write_blocks', 'write'),
      count_blocks: () => range.sectors,
      flush: edge.wrap('flush', () => (disk.flush(), 0), -1),
    };
    this.portables.register(dev, { kind: 'g1', range });
    return dev;
  }

  sectorDevice(dev: kos_blockdev_t): SectorDevice {
    checkBlockDevice(dev);
    const recipe = this.portables.recipeOf(dev);
    return recipe?.kind === 'g1' ? this.range(recipe.range) : new BlockDeviceAdapter(dev, this.edge);
  }
}
