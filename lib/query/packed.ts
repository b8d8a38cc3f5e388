/** An aggregate: these values of all rows as base64, column after column. NULL if there is no row. */
export function packedColumns(values: string[]): string {
  // coalesce turns a domain into its base type.
  const arrays = values.map((value) => `array_send(array_agg(coalesce(${value}, NULL)))`);
  return `encode(${arrays.join(' || ')}, 'base64')`;
}
