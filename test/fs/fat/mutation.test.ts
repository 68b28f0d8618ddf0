import { closeSync, ftruncateSync, openSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readGeometry } from '../../../fs/fat/boot-sector.js';
import { needs, shell } from '../../support/judges.js';
import { mutateAndRepair } from '../../support/mutation.js';
import { scratchFolder } from '../../support/scratch.js';
import { spiedVolume, type SpyMedia, WIDTHS } from '../../support/volume.js';
import { EFFORT, randomWorkload } from '../../support/workload.js';

function saveImage(media: SpyMedia, path: string) {
  const fd = openSync(path, 'w');
  ftruncateSync(fd, media.sectors * 512);
  for (const [lba, sector] of media.content) writeSync(fd, sector, 0, 512, lba * 512);
  closeSync(fd);
}

test.for(WIDTHS)('mutated %s volumes never crash a call, and one repair makes them sound', (type, context) => {
  needs(context, 'fsck.fat');
  const folder = scratchFolder();
  const volume = spiedVolume(type);
  const { media } = volume;
  volume.mount();
  randomWorkload(type, 5, 90).run(volume.kos);
  volume.unmount();
  const { tables, dataOffset } = readGeometry(media.content.get(0)!, media.sectors);
  const isDirectory = (sector: Uint8Array) => sector.every((byte, at) => at % 32 !== 11 || byte <= 0x20);
  const structural = [...media.content].filter(
    ([lba, sector]) =>
      lba >= tables[0] / 512 && sector.some(Boolean) && (lba < dataOffset / 512 || isDirectory(sector)),
  );
  const targets = [...structural.map(([lba]) => lba), ...Array<number>(8).fill(tables[0] / 512)];

  const kinds = mutateAndRepair(volume, {
    rounds: 48 * EFFORT,
    mutate(roll, edit, round) {
      const hitsBootSector = round % 6 === 0;
      for (let hits = 1 + roll(hitsBootSector ? 2 : 8); hits > 0; hits--) {
        const sector = edit(hitsBootSector ? 0 : roll.pick(targets));
        const at = hitsBootSector ? 11 + roll(40) : roll(2) ? roll(256) : roll(8) * 32 + roll.pick([0, 11, 26, 28]);
        sector[at] = roll.pick([0, 0xff, roll(40), roll(256), sector[at] ^ (1 << roll(8))]);
      }
      return !hitsBootSector;
    },
    onRepaired: (round) => saveImage(media, join(folder, `round-${round}`)),
  });
  // A sound volume gets two lines: the version and the totals.
  const verdicts = shell('for i in round-*; do fsck.fat -n $i 2>&1 || :; done', folder).split(/^fsck\.fat .*\n/m);
  expect(verdicts.length).toBeGreaterThan(40);
  expect(verdicts.slice(1).filter((verdict) => !/^round-.* clusters\n$/.test(verdict))).toEqual([]);
  expect(kinds.length).toBeGreaterThan(7);
});
