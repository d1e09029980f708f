// Conway's Life on a torus of 16 by 16, gate by gate. Noise sows its first row, so that it never settles.
module life(input wire clk, input wire rst, input wire [31:0] noise, output wire [31:0] result);
  localparam SIDE = 16;

  // Whether each cell lives, and how many of it and its two neighbours in the row do.
  wire alive [0:SIDE * SIDE - 1], ones [0:SIDE * SIDE - 1], twos [0:SIDE * SIDE - 1];
  genvar index;
  generate
    for (index = 0; index < SIDE * SIDE; index = index + 1) begin : site
      localparam ROW = index / SIDE * SIDE;
      localparam ABOVE = (index + SIDE * SIDE - SIDE) % (SIDE * SIDE), BELOW = (index + SIDE) % (SIDE * SIDE);
      reg state = 0;
      assign alive[index] = state;

      wire left = alive[ROW + (index + SIDE - 1) % SIDE], right = alive[ROW + (index + 1) % SIDE];
      wire one_beside = left ^ right, two_beside = left & right;
      assign ones[index] = one_beside ^ state;
      assign twos[index] = one_beside ? state : left;

      wire ones_differ = ones[ABOVE] ^ ones[BELOW];
      wire is_odd = ones_differ ^ one_beside;
      wire carry = ones_differ ? one_beside : ones[ABOVE];
      wire has_one_pair = twos[ABOVE] ^ twos[BELOW] ^ two_beside ^ carry;
      wire has_more_pairs = twos[ABOVE] & twos[BELOW] | two_beside & carry;
      wire lives = has_one_pair & ~has_more_pairs & (is_odd | state);
      always @(posedge clk) state <= rst ? 1'b0 : index < SIDE ? lives ^ noise[index % SIDE] : lives;
    end
    for (index = 0; index < 32; index = index + 1) begin : probe
      assign result[index] = alive[index * 8 + index % 7];
    end
  endgenerate
endmodule
