export type { PostgresOptions } from './connection.ts';
export { PostgresSource, type PostgresSourceOptions } from './postgres-source.ts';
export { PostgresStore } from './postgres-store.ts';
