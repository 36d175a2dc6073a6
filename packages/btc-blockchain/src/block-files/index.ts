export { BlockFileError, detectNetwork } from './block-file.ts';
export { type ImportOptions, type ImportProgress, type ImportResult, importBlocks } from './import-blocks.ts';
