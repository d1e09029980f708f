{% set path = update.path %}
{% macro unsigned(values) %}uint{{ [8, 16, 32, 64] | select("ge", (values | max).bit_length()) | first }}_t{% endmacro %}
{% for macro in update.input_macros %}
#define {{ NAME }}_{{ macro }} {{ loop.index0 }}u  // {{ path.machine.inputs[loop.index0] | comment }}
{% endfor %}
#define {{ NAME }}_RANDOM_BITS {{ update.word_bits }}  // that one update uses
#define {{ NAME }}_RANDOM_WORDS {{ update.words }}  // of 64 bits, to hold them
{% if path.has_random_start %}

// The code after reset, which the low {{ path.draw_bits }} bits of a random `word` pick.
static inline uint64_t {{ name }}_initial_code(uint64_t word) {
  word &= {{ "0x%Xu" | format(2 ** path.draw_bits - 1) }};
{% for limit, code in update.starts %}
  {{ "if (word <= %du) " | format(limit) if not loop.last }}return {{ code }}u;
{% endfor %}
}
{% else %}
#define {{ NAME }}_INITIAL_CODE {{ update.starts[0][1] }}u
{% endif %}
{% for lookup in update.lookups %}

static inline uint64_t {{ lookup.name }}(uint64_t code) {
{% if lookup.firsts %}
  static const struct { {{ unsigned(lookup.firsts) }} first; {{ unsigned(lookup.values) }} value; } runs[] = {
{% for first in lookup.firsts %}
    { {{ first }}u, {{ lookup.values[loop.index0] }}u },
{% endfor %}
  };
{{ find_run() }}
  return runs[low].value;
{% else %}
  static const {{ unsigned(lookup.values) }} values[] = {
{% for row in lookup.values | batch(8) %}
    {{ row | join("u, ") }}u,
{% endfor %}
  };
  return values[code{{ " >> %d" | format(lookup.shift) if lookup.shift }}];
{% endif %}
}
{% endfor %}
{% if path.waits %}

// A head is the bit 0.
static inline int {{ name }}_all_heads(const uint64_t *coins, uint64_t tosses) {
  for (; tosses >= 64; tosses -= 64) if (*coins++) return 0;
  return tosses == 0 || *coins << (64 - tosses) == 0;
}
{% endif %}
{% for step in update.steps %}

static inline uint64_t {{ step.name }}(uint64_t code, unsigned input
{%- for draw in step.draws %}, {{ "const uint64_t *" if path.waits else "uint64_t " }}{{ draw }}{% endfor %}
{{- ", uint64_t weight" if path.weight_bits }}) {
  (void)input{% for draw in step.draws %}, (void){{ draw }}{% endfor %};
{% if step.stretches %}
  // Each code below `end` takes 2^exponent of the weight to pass. What is left buys a chance of one more.
  static const struct { uint32_t end; uint8_t exponent; } stretches[] = {
{% for end, exponent in step.stretches %}
    { {{ end }}u, {{ exponent }}u },
{% endfor %}
  };
  for (size_t at = 0; input == 0 && at < sizeof stretches / sizeof stretches[0]; at++) {
    const unsigned exponent = stretches[at].exponent;
    if (code >= stretches[at].end) continue;
    uint64_t passed = exponent < 64 ? weight >> exponent : 0, noise = 0;
    if (passed > stretches[at].end - code) passed = stretches[at].end - code;
    if (passed) code += passed, weight -= passed << exponent;
    if (code == stretches[at].end) continue;
{% if step.draws %}
    for (unsigned bit = 0; bit < exponent; bit++) noise |= (draw0 >> ({{ path.draw_bits - 1 }} - bit) & 1) << bit;
{% endif %}
    return code + (noise < weight);
  }
{% endif %}
{% for number, moves in step.moves.items() %}
{% for move in moves %}
  if (input == {{ number }} && {{ move.condition }}) return {{ move.target }};
{% endfor %}
{% endfor %}
  return code;
}
{% endfor %}

// The code after one event of `input`, just as the circuit gives it. Any other number of an input changes nothing.
// `word` has fresh uniform bits for every call{{ ", the lowest in its first element" if update.words > 1 }}.
{% if path.weight_bits %}
// An event of input 0 counts for `weight`.
{% endif %}
static inline uint64_t {{ name }}_update(uint64_t code, unsigned input,
{{- " uint64_t word" if update.words == 1 else " const uint64_t word[%s_RANDOM_WORDS]" | format(NAME) }}
{{- ", uint64_t weight" if path.weight_bits }}) {
{% if not (update.word_bits or path.waits) %}
  (void)word;
{% endif %}
  return {{ update.calls | join("\n       | ") }};
}
