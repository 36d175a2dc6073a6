export * from './block/index.ts';
export * from './validation.ts';
