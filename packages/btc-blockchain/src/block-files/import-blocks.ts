import { DecodeError, fromHex } from '@coinparts/crypto-binary';
import { requireFunction, requireOptions, requireType } from '../block/arguments.ts';
import { Block } from '../block/block.ts';
import type { Chain } from '../chain/chain.ts';
import type { BlockViolation } from '../consensus/block-rules.ts';
import { BlockFile, BlockFileError, type BlockFiles, findBlockFiles } from './block-file.ts';
import { ImportPlan } from './import-plan.ts';

const MAX_FAILURES_LISTED = 100;
/** One is being connected, the chain checks the next meanwhile, and the third is ready for when that moves up. */
const BLOCKS_IN_FLIGHT = 3;

export interface ImportProgress {
  /** First the headers of all files are read, then the blocks are added. */
  readonly phase: 'headers' | 'blocks';
  /** In files for the headers, and in bytes for the blocks. */
  readonly done: number;
  readonly total: number;
  /** How many this phase has handled. */
  readonly blocks: number;
}

export interface ImportOptions {
  /** Aborting is no error: the import returns early, and a later one goes on from there. */
  readonly signal?: AbortSignal;
  readonly onProgress?: (progress: ImportProgress) => void;
}

export interface ImportResult {
  readonly added: number;
  /** The chain had them already. */
  readonly known: number;
  /** Their parent is neither in the chain nor in the files. */
  readonly detached: number;
  /** Cut off, or not readable as blocks. */
  readonly damaged: number;
  readonly invalid: number;
  /** The first hundred of those. */
  readonly failures: readonly (BlockViolation & { readonly hash: string })[];
  readonly aborted: boolean;
}

type Tally = { -readonly [Field in keyof ImportResult]: ImportResult[Field] };

async function readHeaders(
  chain: Chain,
  { paths, key }: BlockFiles,
  tally: Tally,
  { signal, onProgress }: ImportOptions,
): Promise<ImportPlan> {
  if (!chain.magic) throw new TypeError('network.magic: block files cannot be read without it');
  const plan = new ImportPlan(chain);
  let blocks = 0;
  for (const [index, path] of paths.entries()) {
    const file = await BlockFile.open(path, key);
    try {
      for await (const place of file.places(fromHex(chain.magic))) {
        if (signal?.aborted) return plan;
        if (place) await plan.see({ ...place, file: index });
        else tally.damaged++;
        blocks++;
        onProgress?.({ phase: 'headers', done: index, total: paths.length, blocks });
      }
    } finally {
      await file.close();
    }
  }
  if (blocks === 0)
    throw new BlockFileError('no-blocks', `${paths[0]} holds no blocks of this chain's network`);
  await plan.commit();
  return plan;
}

/** Gives each planned block with its size. One that cannot be decoded is `undefined`. */
async function* readBlocks(
  { paths, key }: BlockFiles,
  plan: readonly number[],
): AsyncGenerator<[Block | undefined, number]> {
  let file: BlockFile | undefined;
  try {
    for (let at = 0; at < plan.length; at += 3) {
      const [index = 0, offset = 0, size = 0] = plan.slice(at, at + 3);
      const path = paths[index] as string;
      if (file?.path !== path) {
        await file?.close();
        file = await BlockFile.open(path, key);
      }
      yield [tryDecode(await file.read(offset, size)), size];
    }
  } finally {
    await file?.close();
  }
}

function tryDecode(bytes: Uint8Array): Block | undefined {
  try {
    return Block.decode(bytes);
  } catch (error) {
    if (DecodeError.is(error)) return undefined;
    throw error;
  }
}

/**
 * Adds the blocks of Core's blocks folder, or of a bootstrap file, to a chain. They may be XORed, padded and in
 * any order. The files are only read.
 */
export async function importBlocks(
  chain: Chain,
  path: string,
  options: ImportOptions = {},
): Promise<ImportResult> {
  const { signal, onProgress } = requireOptions(options);
  requireFunction(chain?.addHeaders, 'chain.addHeaders');
  requireType(onProgress, 'onProgress', 'function');
  const failures: ImportResult['failures'][number][] = [];
  const tally: Tally = { added: 0, known: 0, detached: 0, damaged: 0, invalid: 0, failures, aborted: false };
  const files = await findBlockFiles(path);
  const plan = await readHeaders(chain, files, tally, options);
  const progress = { phase: 'blocks' as const, done: 0, total: plan.plannedBytes, blocks: 0 };

  // A block on a side chain fails only when a later one makes that chain the best, so events tell more than results.
  const stopListening = chain.on('invalid', (failure) => {
    if (tally.invalid++ < MAX_FAILURES_LISTED) failures.push(failure);
  });
  const add = async (block: Block | undefined, size: number): Promise<void> => {
    const status = block && (await chain.add(block)).status;
    if (!status) tally.damaged++;
    else if (status === 'orphan') tally.detached++;
    // An SPV chain took all it wants in the first pass.
    else if (status === 'duplicate' && !chain.spv) tally.known++;
    else if (status !== 'invalid') tally.added++;
    progress.done += size;
    progress.blocks++;
    onProgress?.({ ...progress });
  };
  const adding: Promise<void>[] = [];
  try {
    for await (const [block, size] of readBlocks(files, plan.places)) {
      if (signal?.aborted) break;
      const added = add(block, size);
      added.catch(() => {});
      if (adding.push(added) === BLOCKS_IN_FLIGHT) await adding.shift();
    }
    for (const added of adding) await added;
  } finally {
    stopListening();
  }
  await chain.flush();
  const { known, detached } = plan;
  return {
    ...tally,
    known: tally.known + known,
    detached: tally.detached + detached,
    aborted: signal?.aborted ?? false,
  };
}
