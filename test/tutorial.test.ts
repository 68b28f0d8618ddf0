import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { workbench } from './cli/command.js';
import { PROJECT } from './support/built.js';

const page = readFileSync(join(PROJECT, 'docs/tutorial.md'), 'utf8');
const blocks = (language: string) =>
  [...page.matchAll(new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, 'gs'))].map(([, text]) => text);

test('the tutorial fails and passes where it says', { timeout: 600_000 }, (context) => {
  const compiler = process.env.KOS_CC;
  if (!compiler) return context.skip("left out: set KOS_CC to KOS's kos-cc");
  const { path, sh, attempt } = workbench();
  const [build, create, run, explore] = blocks('sh')
    .join('')
    .replaceAll('npx ', '')
    .replace('kos-cc', compiler)
    .split('\n');
  const [program, fix] = blocks('c');

  writeFileSync(path('game.c'), program);
  expect(sh([build, create, run].join('\n'))).toContain('score 2');
  const { status, stderr } = attempt(explore);
  expect(status).toBe(1);
  expect(stderr).toMatch(/failed: the program returned 1[^]* 1 forced switch[^]*\(one\).*>>> preempted/);
  expect(stderr).toMatch(/\(two\).*fwrite\(\) in save_score \(game\.c:16\)[^]*\(one\).*fwrite\(\) in save_score/);

  writeFileSync(path('game.c'), program.replace(/^static void \*player.*?^}\n/ms, fix));
  expect(sh(`${build}\n${explore}`)).toContain('200 schedules passed');
});
