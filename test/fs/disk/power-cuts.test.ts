import { expect, test } from 'vitest';
import { dice } from '../../support/dice.js';
import { breaches, cutAfterEveryWrite } from '../../support/power-cut.js';
import { FORMATS, spiedVolume } from '../../support/volume.js';
import { differences, EFFORT, mixedWorkload, randomWorkload, Workload } from '../../support/workload.js';

const SEEDED = FORMATS.flatMap((type, i) =>
  Array.from({ length: EFFORT }, (_, round) => [type, round * 4 + i] as const),
);

function mountedVolume(type: (typeof FORMATS)[number]) {
  const volume = spiedVolume(type);
  volume.mount();
  return volume;
}

test('the judge of the cuts sees a lost, a doubled and a garbled file', () => {
  const work = new Workload().write('/a', 9).sync().rename('/a', '/b');
  const history = work.steps.slice(-2).map((step) => step.after);
  const { content } = work.model.get('/b')!;
  const verdict = (tree: object) => breaches(new Map(Object.entries(tree)), history).join();
  expect([verdict({ '/a': content }), verdict({ '/b': content })]).toEqual(['', '']);
  expect(verdict({})).toMatch(/is lost/);
  expect(verdict({ '/a': content, '/b': content })).toMatch(/both exist/);
  expect(verdict({ '/b': Buffer.alloc(9) })).toMatch(/never written/);
});

test.for(FORMATS)(
  'a cut after any write of a mixed workload leaves %s with at worst leaks and stale counters',
  (type) => {
    const { disks, kinds } = cutAfterEveryWrite(mountedVolume(type), mixedWorkload());
    expect(disks).toBeGreaterThan(100);
    expect(kinds).toEqual(expect.arrayContaining(['lost-blocks', 'interrupted-rename']));
  },
);

test.for(SEEDED)('so does a cut in random changes to %s (seed %i)', ([type, seed]) => {
  expect(cutAfterEveryWrite(mountedVolume(type), randomWorkload(type, seed, 40)).kinds).toContain('lost-blocks');
});

test.for([341, 682])('a cut cannot tear FAT12 entry %i, which lies in two sectors, out of a file', (cluster) => {
  const volume = mountedVolume('fat12');
  const size = (cluster - 1) * 512;
  const upToTheEntry = new Workload().write('/F', size);
  upToTheEntry.run(volume.kos);
  const work = new Workload(upToTheEntry.model, 1).write('/F', 2000).sync().truncate('/F', size).sync();
  expect(cutAfterEveryWrite(volume, work).kinds).toContain('long-chain');
});

test.for(SEEDED)(
  'a call that a device error fails changes nothing on %s, and works later (seed %i)',
  ([type, seed]) => {
    const { kos, media, mount, unmount, check, tree } = mountedVolume(type);
    const roll = dice(seed);
    const work = randomWorkload(type, seed, 250);
    let [before, failures] = [work.start, 0];
    for (const step of work.steps) {
      if (roll(4) === 0) {
        unmount();
        mount();
      }
      let accessesLeft = roll(10);
      media.guard = () => {
        if (accessesLeft-- <= 0) throw new Error('worn out');
      };
      const worked = step.run(kos);
      media.guard = undefined;
      if (!worked) {
        failures++;
        expect(differences(tree(), before), `failed ${step.name}`).toEqual([]);
        expect(step.run(kos), step.name).toBe(true);
      }
      before = step.after;
    }
    unmount();
    expect(failures).toBeGreaterThan(20);
    expect(check().filter((problem) => !problem.harmless)).toEqual([]);
    mount();
    expect(differences(tree(), before)).toEqual([]);
  },
);
