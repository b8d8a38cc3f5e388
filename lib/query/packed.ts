/** An aggregate: these values of all rows as bytes, column after column. NULL if there is no row. */
export function packedColumns(values: string[]): string {
  // coalesce turns a domain into its base type.
  return values.map((value) => `array_send(array_agg(coalesce(${value}, NULL)))`).join(' || ');
}
