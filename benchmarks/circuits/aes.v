// Rounds of AES-128 and of its key schedule, one on each clock, through 20 reads of the S-box.
module aes(input wire clk, input wire rst, input wire [31:0] noise, output wire [31:0] result);
  function [7:0] doubled(input [7:0] value);
    doubled = (value << 1) ^ (value[7] ? 8'h1b : 8'h00);
  endfunction

  // 3 generates the field, so its powers and those of its inverse pair each byte with its own inverse.
  function [2047:0] substitutions(input integer powers);
    reg [7:0] power, inverse;
    reg [15:0] twice;
    integer step;
    begin
      substitutions = 2048'h63;
      power = 1;
      inverse = 1;
      for (step = 0; step < powers; step = step + 1) begin
        power = power ^ (power << 1) ^ (power[7] ? 8'h1b : 8'h00);
        inverse = inverse ^ (inverse << 1);
        inverse = inverse ^ (inverse << 2);
        inverse = inverse ^ (inverse << 4);
        inverse = inverse ^ (inverse[7] ? 8'h09 : 8'h00);
        twice = {inverse, inverse};
        substitutions[8 * power +: 8] = inverse ^ twice[14:7] ^ twice[13:6] ^ twice[12:5] ^ twice[11:4] ^ 8'h63;
      end
    end
  endfunction

  localparam [2047:0] SUBSTITUTIONS = substitutions(255);
  reg [7:0] box [0:255];
  integer row;
  initial for (row = 0; row < 256; row = row + 1) box[row] = SUBSTITUTIONS[8 * row +: 8];

  reg [7:0] round_constant = 0;
  wire is_loading = rst || round_constant == 8'h6c;
  wire is_last = round_constant == 8'h36;
  always @(posedge clk) round_constant <= is_loading ? 8'h01 : doubled(round_constant);

  // Byte 4c + r lies in column c and row r.
  wire [7:0] states [0:15], keys [0:15], shifted [0:15];
  genvar index;
  generate
    for (index = 0; index < 16; index = index + 1) begin : place
      localparam COLUMN = index / 4 * 4, ROW = index % 4;
      reg [7:0] state = 0, key = 0;
      assign states[index] = state;
      assign keys[index] = key;
      assign shifted[index] = box[states[(index + 4 * ROW) % 16]];

      wire [7:0] next_key;
      if (index < 4) assign next_key = key ^ box[keys[12 + (ROW + 1) % 4]] ^ (index == 0 ? round_constant : 8'h00);
      else assign next_key = key ^ place[index - 4].next_key;

      wire [7:0] own = shifted[index], below = shifted[COLUMN + (ROW + 1) % 4];
      wire [7:0] others = shifted[COLUMN + (ROW + 2) % 4] ^ shifted[COLUMN + (ROW + 3) % 4];
      wire [7:0] mixed = doubled(own ^ below) ^ below ^ others;

      // The next block is the last ciphertext, under a key made of noise.
      wire [7:0] new_key = noise[index +: 8];
      always @(posedge clk) begin
        key <= is_loading ? new_key : next_key;
        state <= is_loading ? state ^ new_key : (is_last ? own : mixed) ^ next_key;
      end
    end
  endgenerate

  assign result = {states[0], states[5], states[10], states[15]};
endmodule
