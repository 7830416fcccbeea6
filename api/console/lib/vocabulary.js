// The server's names, units and defaults: see feederplan/present/vocabulary.py. They need no key.

const response = await fetch("console/vocabulary.json");

export const {
  kinds: KINDS,
  technologies: TECHNOLOGIES,
  objectives: OBJECTIVES,
  algorithms: ALGORITHMS,
  limits: LIMITS,
  series: SERIES,
  base_case: BASE_CASE,
  own_profile: OWN_PROFILE,
  defaults: DEFAULTS,
} = await response.json();

/** The names of the entries of one of those tables that pass the test. */
export const namesIn = (entries, test = (_entry) => true) => Object.keys(entries).filter((name) => test(entries[name]));
