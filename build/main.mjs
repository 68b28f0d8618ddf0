// Builds dist/ afresh.
import { execFileSync } from 'node:child_process';
import { chmodSync, rmSync } from 'node:fs';
import { compile } from './compile.mjs';
import { writeEntries } from './entries.mjs';

rmSync('dist', { recursive: true, force: true });
compile();
chmodSync('dist/cli/dreamdisk.cjs', 0o755);
await writeEntries();
execFileSync(process.execPath, ['build/code-cache.mjs'], { stdio: ['ignore', 'ignore', 'inherit'] });
