export type { PostgresOptions } from '../stores/postgres/connection.ts';
export { PostgresStore } from '../stores/postgres/postgres-store.ts';
export { PostgresSource, type PostgresSourceOptions } from './postgres-source.ts';
