export const source = (query, id) => ({ id, type: 'source', params: { query } });

export const fromNode = (id, options) => ({
  options: { source: { id }, aggregation: false, ...options },
});

export const view = (type, options, id = 'a0') => ({ type, source: { id }, options });

export const withFilters = (filters, joiner = '?') =>
  `${joiner}filters=${encodeURIComponent(JSON.stringify(filters))}`;
