import { EIO, fat_cluster_val, fat_get_entry_info, fatVolume, FS_CLUST_VAL_WRITE, O_RDONLY } from 'dreamdisk';
import { expect, test } from 'vitest';
import { expectErrno, must } from '../../support/kernel.js';
import { writeFile } from '../../support/trees.js';
import { bootOn } from '../../support/volume.js';

const CLUSTERS = 700;
/** Around the ends of the FAT's sectors, which hold 128 entries, and around powers of two. */
const PLACES = [0, 1, 2, 63, 64, 124, 125, 126, 127, 128, 255, 256, 300, 511, 512, CLUSTERS - 2];

test('wherever a run of FAT32 clusters loops back, the file reads up to there and no further', () => {
  const { kos, root } = bootOn('fat32');
  const volume = fatVolume(kos, root);
  const clusterBytes = must(kos, kos.fs_statvfs(root)).f_bsize;
  const bytes = new Uint8Array(CLUSTERS * clusterBytes);
  writeFile(kos, 'run', bytes);
  const first = must(kos, fat_get_entry_info(volume, 'run')).u32_cluster;
  const link = (from: number, to: number) =>
    expect(fat_cluster_val(volume, FS_CLUST_VAL_WRITE, first + from, first + to)).toBe(true);
  for (const from of PLACES) {
    for (const to of PLACES.filter((place) => place <= from)) {
      link(from, to);
      const fd = must(kos, kos.fs_open('run', O_RDONLY));
      const sound = (from + 1) * clusterBytes;
      expect(kos.fs_read(fd, bytes, sound), kos.lastError).toBe(sound);
      expectErrno(kos, kos.fs_read(fd, bytes, 1), EIO);
      expect(kos.lastError).toContain(`cluster ${first + from} loops back to cluster ${first + to}`);
      kos.fs_close(fd);
    }
    link(from, from + 1);
  }
});
