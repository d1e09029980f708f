// How hot a cache line is, in four bits. A touch raises the heat h with the chance 2^-h, so 2^h - 1
// estimates the touches. `cool` lowers it by one, which halves that.
module heat #(
    // New random bits on each clock. With too few, one lucky draw makes the next one lucky too.
    parameter LEAP = 16
) (
    input wire clk,
    input wire rst_n,
    input wire touch,
    input wire cool,
    output reg [3:0] level,
    output wire [14:0] touches,
    output wire hot
);
  // x^64 + x^29 + x^19 + x^9 + 1
  reg [63:0] lfsr;
  wire [LEAP-1:0] fresh = lfsr[0+:LEAP] ^ lfsr[9+:LEAP] ^ lfsr[19+:LEAP] ^ lfsr[29+:LEAP];
  always @(posedge clk or negedge rst_n)
    if (!rst_n) lfsr <= 64'h9e3779b97f4a7c15;
    else lfsr <= {fresh, lfsr[63:LEAP]};

  assign touches = ~(15'h7fff << level);
  assign hot = level >= 6;
  wire lucky = (lfsr[14:0] & touches) == 0;

  always @(posedge clk or negedge rst_n)
    if (!rst_n) level <= 0;
    else if (cool) level <= level - (level != 0);
    else if (touch && lucky && level != 15) level <= level + 1;
endmodule
