// A health test for a source of random bits. It raises `alarm` when one value comes `cutoff` times in a row.
module health (
    input  wire        clk,
    input  wire        rst_n,
    input  wire        valid,
    input  wire        sample,
    input  wire [15:0] cutoff,  // from a control register
    output reg         alarm
);
  reg        last;
  reg [15:0] run;
  wire [15:0] longer = sample == last ? run + 1'b1 : 16'd1;

  always @(posedge clk or negedge rst_n)
    if (!rst_n) begin
      last  <= 1'b0;
      run   <= 16'd0;
      alarm <= 1'b0;
    end else if (valid) begin
      last <= sample;
      run  <= longer;
      if (longer >= cutoff) alarm <= 1'b1;
    end
endmodule
